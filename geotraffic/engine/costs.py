"""The link cost function that every model shares.

cost[c] = free_cost[c] + delay[c] * (load[c] / capacity[c]) ** power[c]
load[c] = background[c] + Σ_k load[c, k] * flow[k]

A class that is routed on its marginal cost adds its own flow times the slope of that.
"""

from typing import NamedTuple

import numpy as np

from geotraffic.engine.arrays import Flags, Floats
from geotraffic.engine.compiling import helper, kernel

# A power below 1 has an infinite slope on an empty link, so slopes are taken at no less than this.
LEAST_RATIO = 1e-12
# Keeps absurd inputs finite: an infinite cost would pass for a closed link.
GREATEST_FACTOR = 1e150


class CostFunction(NamedTuple):
    """Parameters by [class, link], in minutes and vehicles."""

    free_cost: Floats  # free-flow time plus toll and distance cost
    delay: Floats  # added at capacity: free-flow time * alpha
    inverse_capacity: Floats
    power: Floats
    load: Floats  # [class that is slowed, class that slows it]
    background: Floats  # the load of traffic that is fixed
    is_apart: Flags  # on a lane of its own, where it meets only other such classes
    is_marginal: Flags  # [class]

    def experienced(self) -> "CostFunction":
        """The costs that vehicles meet, whatever they are routed on."""
        return self._replace(is_marginal=np.zeros_like(self.is_marginal))


class Traffic(NamedTuple):
    """Flows and the costs that go with them, by [class, link]."""

    flow: Floats
    cost: Floats
    slope: Floats  # of a class's cost against its own flow


def traffic_at(function: CostFunction, flow: Floats) -> Traffic:
    """The costs and slopes that `flow` causes."""
    traffic = Traffic(flow, function.free_cost.copy(), np.zeros_like(flow))
    _update_all(function, traffic)
    return traffic


def cost_slopes(function: CostFunction, flow: Floats) -> Floats:
    """By [class that is slowed, class that slows it, link], how a cost answers a flow."""
    load = function.load[:, :, None] * (function.is_apart[:, None] == function.is_apart)
    own_load = np.diag(function.load)[:, None]
    # The plain slope is against a class's own flow, so it holds that load already.
    own_slope = traffic_at(function.experienced(), flow).slope
    slopes = load * (own_slope / np.where(own_load > 0, own_load, 1.0))[:, None]
    for number in np.flatnonzero(function.is_marginal):
        total = function.background[number] + np.sum(load[number] * flow, axis=0)
        share = np.divide(
            own_load[number] * flow[number], total, np.ones_like(total), where=total > 0
        )
        slopes[number] *= 1 + (function.power[number] - 1) * share
        slopes[number, number] += own_slope[number]
    return slopes


def cost_change(slopes: Floats, flow_change: Floats) -> Floats:
    """How the costs answer a small change in the flows."""
    return np.einsum("ckl,kl->cl", slopes, flow_change)


def beckmann_objective(function: CostFunction, traffic: Traffic) -> float:
    """The sum over links of the integral of cost. It has a meaning for one class only."""
    before = traffic_at(function, np.zeros_like(traffic.flow))
    # The background stands for vehicles that came first, and their part is taken off again.
    ahead = function.background / (function.load[0, 0] or 1.0)
    congestion = (traffic.flow + ahead) * (traffic.cost - function.free_cost)
    congestion -= ahead * (before.cost - function.free_cost)
    return float(np.sum(traffic.flow * function.free_cost + congestion / (function.power + 1)))


@kernel
def _update_all(function: CostFunction, traffic: Traffic) -> None:
    for link in range(traffic.flow.shape[1]):
        update_link(function, traffic, link)


@helper
def update_link(function: CostFunction, traffic: Traffic, link: int) -> None:
    """Bring one link's cost and slope up to date for every class."""
    class_count = len(function.load)
    for slowed in range(class_count):
        delay = function.delay[slowed, link]
        if delay == 0:
            continue
        load = function.background[slowed, link]
        for slowing in range(class_count):
            if function.is_apart[slowing, link] == function.is_apart[slowed, link]:
                load += function.load[slowed, slowing] * traffic.flow[slowing, link]
        per_vehicle = function.inverse_capacity[slowed, link]
        power = function.power[slowed, link]
        factor, derivative = _raised(max(load * per_vehicle, 0.0), power)
        if function.is_marginal[slowed]:
            own_load = max(function.load[slowed, slowed] * traffic.flow[slowed, link], 0.0)
            own_share = min(own_load / load, 1.0) if load > 0 else 1.0
            factor *= 1 + power * own_share
            derivative *= 2 + (power - 1) * own_share
        traffic.cost[slowed, link] = function.free_cost[slowed, link] + delay * factor
        traffic.slope[slowed, link] = (
            delay * derivative * per_vehicle * function.load[slowed, slowed]
        )


@helper
def _raised(ratio: float, power: float) -> tuple[float, float]:
    """`ratio ** power` and its derivative."""
    if power == 4:
        one_less = min(ratio * ratio * ratio, GREATEST_FACTOR)
    elif ratio < LEAST_RATIO:
        return ratio**power, power * LEAST_RATIO ** (power - 1)
    else:
        one_less = min(ratio ** (power - 1), GREATEST_FACTOR)
    return one_less * ratio, power * one_less
