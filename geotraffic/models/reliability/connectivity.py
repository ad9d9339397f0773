"""Connectivity reliability of each pair, and what each link's failures cost."""

from typing import NamedTuple

import numpy as np

from geotraffic.core.messages import InputError, Progress, Step
from geotraffic.engine.arrays import Floats
from geotraffic.models.reliability.exact import (
    Budget,
    OverBudgetError,
    Part,
    connection_chance,
    parts_of,
)
from geotraffic.models.reliability.monte_carlo import (
    NEVER_FAILS,
    Exposure,
    Parts,
    count_connected,
    draw_working,
    trips_regained,
)
from geotraffic.models.reliability.settings import ReliabilitySettings
from geotraffic.run.solving import Solved

EXACT, MONTE_CARLO = "exact", "monte-carlo"
SAMPLES, SAMPLES_WITH_A_LIMIT = 10_000, 1000
# Samples for criticality cost a search each, so a large network gets no more than this.
CRITICALITY_SAMPLES, CRITICALITY_WORK = 300, 10**7
# Left to choose, the exact method gets this share of the budget before sampling takes over.
TRIAL_SHARE = 0.1
Z_95 = 1.959963984540054
SLACK = 1 + 1e-9  # so that rounding does not put a route past its limit


class Connectivity(NamedTuple):
    """By class and pair, the chance of a working route, with its 95% interval."""

    method: str
    samples: int | None
    chance: list[Floats]
    low: list[Floats]
    high: list[Floats]
    steps: int = 0  # that the exact method took


def exposures(solved: Solved, parts: Parts, detour_limit: float | None) -> list[Exposure]:
    """What each class stands to lose."""
    problem, solution = solved.problem, solved.solution
    return [
        Exposure(
            trips,
            router.hierarchy,
            np.append(parts.of_link, NEVER_FAILS)[router.graph.link],
            router.by_arc(cost),
            None if detour_limit is None else np.nan_to_num(least, posinf=0) * detour_limit * SLACK,
        )
        for trips, router, cost, least in zip(
            problem.trips, problem.routers, solution.traffic.cost, solution.pair_costs, strict=True
        )
    ]


def connectivity(
    solved: Solved, parts: Parts, settings: ReliabilitySettings, seed: int, progress: Progress
) -> Connectivity:
    """Exactly where the settings and the budget allow, and else by sampling."""
    classes = exposures(solved, parts, settings.detour_limit)
    if settings.method == EXACT and settings.detour_limit is not None:
        raise InputError("The exact method cannot apply a detour limit. Leave one of them out.")
    if settings.method != MONTE_CARLO and settings.detour_limit is None:
        try:
            glance = 2 * sum(len(own.arc_cost) * len(own.trips.amount) for own in classes)
            budget = _budget(settings, glance)
            chance = [_exact(own, _parts(own, parts), budget) for own in classes]
            return Connectivity(EXACT, None, chance, chance, chance, budget.spent)
        except OverBudgetError:
            if settings.method == EXACT:
                raise InputError(
                    f"Exact reliability needs more than {settings.exact_budget:,} steps on this "
                    "network. Use the method 'monte-carlo', or fewer pairs, or raise exact_budget "
                    "under [reliability]."
                ) from None

    samples = sample_count(settings)
    counts = [np.zeros(len(own.trips.amount), np.int64) for own in classes]
    done = 0
    for working in draw_working(parts, samples, seed):
        text = f"Sampling failures: {done:,} of {samples:,}"
        progress(Step("sampling", text, done=done, total=samples))
        for count, own in zip(counts, classes, strict=True):
            count += count_connected(own, working, solved.problem.workers)
        done += working.shape[1]
    low, high = zip(*(_wilson(count, samples) for count in counts), strict=True)
    # A pair without any route is known to be cut.
    served = [np.isfinite(cost) for cost in solved.solution.pair_costs]
    highs = [bound * has_route for bound, has_route in zip(high, served, strict=True)]
    chance = [count / samples for count in counts]
    return Connectivity(MONTE_CARLO, samples, chance, list(low), highs)


def sample_count(settings: ReliabilitySettings) -> int:
    """The study's number of samples. A detour limit makes each far slower, so it has fewer."""
    return settings.samples or (SAMPLES if settings.detour_limit is None else SAMPLES_WITH_A_LIMIT)


def trips_at_stake(
    solved: Solved, parts: Parts, found: Connectivity, settings: ReliabilitySettings, seed: int
) -> tuple[list[Floats], int | None]:
    """By class and part, the trips gained on average if it never failed; and the samples taken."""
    classes = exposures(solved, parts, settings.detour_limit)
    if found.method == EXACT:
        try:
            budget = _budget(settings, found.steps * len(parts.reliability))
            chances = zip(classes, found.chance, strict=True)
            return [_exact_gains(own, parts, chance, budget) for own, chance in chances], None
        except OverBudgetError:
            pass
    work = sum(len(own.arc_cost) * len(np.unique(own.trips.origin)) for own in classes)
    affordable = max(CRITICALITY_SAMPLES, CRITICALITY_WORK // max(work, 1))
    samples = min(sample_count(settings), affordable)
    gains = [np.zeros(len(parts.reliability)) for _ in classes]
    for working in draw_working(parts, samples, seed):
        for gain, own in zip(gains, classes, strict=True):
            gain += trips_regained(own, working, solved.problem.workers) / samples
    return gains, samples


def _budget(settings: ReliabilitySettings, expected: int) -> Budget:
    """The study's budget. It is refused at once if the expected steps would use it up."""
    steps = int(settings.exact_budget * (1 if settings.method == EXACT else TRIAL_SHARE))
    Budget(steps).spend(expected)
    return Budget(steps)


def _parts(exposure: Exposure, parts: Parts) -> list[Part]:
    return parts_of(exposure.trips.graph, exposure.arc_part, parts.reliability)


def _exact(exposure: Exposure, parts: list[Part], budget: Budget) -> Floats:
    pairs = zip(exposure.trips.origin.tolist(), exposure.trips.destination.tolist(), strict=True)
    return np.clip([connection_chance(parts, *pair, budget) for pair in pairs], 0.0, 1.0)


def _exact_gains(exposure: Exposure, failing: Parts, chance: Floats, budget: Budget) -> Floats:
    parts, gains = _parts(exposure, failing), np.zeros(len(failing.reliability))
    for number in range(len(gains)):
        sound = [*parts[:number], parts[number]._replace(reliability=1.0), *parts[number + 1 :]]
        gains[number] = np.sum((_exact(exposure, sound, budget) - chance) * exposure.trips.amount)
    return np.maximum(gains, 0.0)


def _wilson(count: np.ndarray, samples: int) -> tuple[Floats, Floats]:
    """Wilson's interval, which keeps a width when no sample fails."""
    middle = (count + Z_95**2 / 2) / (samples + Z_95**2)
    reach = Z_95 * np.sqrt(count * (samples - count) / samples + Z_95**2 / 4) / (samples + Z_95**2)
    low, high = middle - reach, middle + reach
    return np.where(count == 0, 0.0, low), np.where(count == samples, 1.0, high)
