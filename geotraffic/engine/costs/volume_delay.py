"""Volume-delay functions: the minutes that a link's load adds to its free-flow time.

Each is one function from a load to a `Delay`, and all other code reaches it through `delay_at`.
To add one, write it beside `_bpr`, give `DelayFunctions` its parameters, and let `delay_at` choose
it or add it on. Kernels inline it, and the compiler drops the parts that they do not read.
"""

from typing import NamedTuple

import numpy as np

from geotraffic.engine.arrays import Flags, Floats
from geotraffic.engine.compiling import helper, kernel

# A power below 1 has an infinite slope on an empty link, so slopes are taken at no less than this.
LEAST_RATIO = 1e-12
# Keeps absurd inputs finite: an infinite cost would pass for a closed link.
GREATEST_FACTOR = 1e150


class Delay(NamedTuple):
    """A volume-delay function at one load. Derivatives and the integral are against the load."""

    value: float  # minutes
    slope: float
    curvature: float  # the second derivative, which the slope of a marginal cost needs
    integral: float  # from no load


class DelayFunctions(NamedTuple):
    """The parameters of each [class, link]'s function, which only this module reads."""

    at_capacity: Floats  # minutes
    inverse_capacity: Floats
    power: Floats

    def congestible(self) -> Flags:
        """By link, whether any class can be delayed on it."""
        return np.count_nonzero(self.at_capacity, axis=0) > 0


def delay_functions(
    free_flow_time: Floats, capacity: Floats, alpha: Floats, beta: Floats
) -> DelayFunctions:
    """The functions for links with these values. Capacity is for the whole period, or NaN."""
    return DelayFunctions(free_flow_time * alpha, np.nan_to_num(1 / capacity), beta)


@helper
def has_delay(functions: DelayFunctions, vehicle_class: int, link: int) -> bool:
    """False where the delay is 0 at every load, so that it need not be worked out."""
    return bool(functions.at_capacity[vehicle_class, link] != 0)


@helper
def delay_at(functions: DelayFunctions, vehicle_class: int, link: int, load: float) -> Delay:
    """One class's delay on one link, at a load that is not negative."""
    at = vehicle_class, link
    return _bpr(
        load, functions.at_capacity[at], functions.inverse_capacity[at], functions.power[at]
    )


@kernel
def delays_at(functions: DelayFunctions, load: Floats) -> Floats:
    """The delays at these loads, by [field of `Delay`, class, link]."""
    table = np.zeros((4, *load.shape))
    for own in range(load.shape[0]):
        for link in range(load.shape[1]):
            if has_delay(functions, own, link):
                for field, number in enumerate(delay_at(functions, own, link, load[own, link])):
                    table[field, own, link] = number
    return table


@helper
def _bpr(load: float, at_capacity: float, inverse_capacity: float, power: float) -> Delay:
    """The Bureau of Public Roads (BPR) function: `t0 · α · (load / capacity) ^ β`."""
    ratio = load * inverse_capacity
    if power == 4:
        one_less = min(ratio * ratio * ratio, GREATEST_FACTOR)
        raised = one_less * ratio
    elif ratio < LEAST_RATIO:
        one_less, raised = LEAST_RATIO ** (power - 1), ratio**power
    else:
        one_less = min(ratio ** (power - 1), GREATEST_FACTOR)
        raised = one_less * ratio
    value, slope = at_capacity * raised, at_capacity * (power * one_less) * inverse_capacity
    curvature = (power - 1) * slope * (inverse_capacity / max(ratio, LEAST_RATIO))
    return Delay(value, slope, curvature, value * load / (power + 1))
