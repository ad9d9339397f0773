"""Whether better information helps: reliability and cost at other θ and other levels of demand."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from geotraffic.core.messages import Step
from geotraffic.engine.arrays import Floats
from geotraffic.engine.equilibrium.logit import LogitChoice
from geotraffic.engine.equilibrium.problem import Goal, Problem
from geotraffic.engine.equilibrium.user_equilibrium import solve_by_routes
from geotraffic.models.reliability.connectivity import EXACT, connectivity, sample_count
from geotraffic.models.reliability.links import failing_parts, link_reliability
from geotraffic.models.reliability.settings import ReliabilitySettings, Variation
from geotraffic.models.reliability.summary import Gains, Information
from geotraffic.run.case import Case
from geotraffic.run.solving import FEW_LINKS, ROUTE_SET_GOAL, Solved, logit_solution, usable_theta

# A textbook network gets the fine grid, and a real one, where each point is a solve, the coarse.
FINE = [0, 1 / 60, 0.1, 1, 10, np.inf], [level / 10 for level in range(5, 16)]
COARSE = [0.1, 1, np.inf], [0.6, 0.8, 1, 1.2]
CURVE_GOAL, CURVE_SAMPLE_SHARE = Goal(gap=1e-4, max_iterations=100), 0.1
CURVE_ROUTE_SET_GOAL = Goal(gap=1e-8, max_iterations=30)
BATCHES, STUDENT_95 = 5, 2.776  # and Student's t for that many
POORLY_INFORMED = 0.1
NOTICEABLE = 1e-3  # share of a pair's cost


def reliability_curves(case: Case, problem: Problem, cv: Variation) -> pd.DataFrame:
    """For each level of demand, θ and class: the mean reliability and cost of its trips.

    `margin` is the 95% sampling error of the difference from the highest θ at that level.
    """
    supply, settings = case.supply, case.study.section(ReliabilitySettings)
    is_small = len(supply.directed) < FEW_LINKS
    thetas, levels = FINE if is_small else COARSE
    thetas = sorted(set(settings.thetas or thetas))
    levels = sorted(set(settings.demand_levels or levels))
    samples = sample_count(settings) * (1 if is_small else CURVE_SAMPLE_SHARE) / BATCHES
    budget = settings.exact_budget // (1 if settings.method == EXACT else 10)
    settings = settings.model_copy(update={"samples": max(int(samples), 1), "exact_budget": budget})
    rows, batches = [], []
    for level in levels:
        scaled = problem.with_amounts([level * trips.amount for trips in problem.trips])
        goal = ROUTE_SET_GOAL if is_small else CURVE_ROUTE_SET_GOAL
        for theta, solved in zip(thetas, _at_thetas(scaled, thetas, goal, CURVE_GOAL), strict=True):
            text = f"Reliability at {level:g} times the demand and theta = {theta:.3g}"
            case.progress(Step("curve", text, demand_level=level, theta=theta))
            means, method = _batch_means(case, solved, cv, settings)
            if method != EXACT:
                settings = settings.model_copy(update={"method": method})
            batches.append(means)
            is_converged = solved.solution.gaps[-1] <= CURVE_GOAL.gap
            costs = zip(solved.mean_costs(), served_trips(solved), strict=True)
            for number, (cost, served) in enumerate(costs):
                point = (float(level), float(theta), supply.names[number], means[number].mean())
                rows.append((*point, weighted_mean(cost, served), is_converged))
    columns = ["demand_level", "theta", "class", "reliability", "mean_cost", "converged"]
    curves = pd.DataFrame(rows, columns=columns).astype({"mean_cost": float})
    by_level = np.reshape(batches, (len(levels), len(thetas), -1, BATCHES))
    spread = (by_level - by_level[:, -1:]).std(axis=-1, ddof=1).ravel()
    curves.insert(4, "margin", (STUDENT_95 * spread / np.sqrt(BATCHES)).round(12))
    return curves


def _batch_means(
    case: Case, solved: Solved, cv: Variation, settings: ReliabilitySettings
) -> tuple[Floats, str]:
    """By [class, batch of samples], the trips' mean reliability; and the method that was used."""
    reliability = link_reliability(case.supply, solved.solution.traffic.flow, cv)
    parts = failing_parts(case.supply, reliability, settings.tie_directions)
    means = np.empty((len(case.demand), BATCHES))
    for batch in range(BATCHES):
        seed = case.study.assignment.seed + batch
        found = connectivity(solved, parts, settings, seed, lambda step: None)
        classes = zip(found.chance, solved.problem.trips, strict=True)
        own = [weighted_mean(chance, trips.amount) for chance, trips in classes]
        means[:, batch:] = np.array(own, float)[:, None]
        if found.method == EXACT:
            break
        settings = settings.model_copy(update={"method": found.method})
    return means, found.method


def gains_from_information(case: Case, solved: Solved) -> tuple[list[Floats], Information]:
    """By class and pair, the minutes saved in going from the lower θ to the higher; and who gains.

    The two are the run's own and `compare_theta`.
    """
    own = np.inf if solved.theta is None else solved.theta
    other = case.study.section(ReliabilitySettings).compare_theta
    if other is None:
        other = POORLY_INFORMED if solved.theta is None else np.inf
    case.progress(Step("information", f"Comparing with theta = {other:g}", theta=other))
    goal = Goal(case.study.assignment.gap, CURVE_GOAL.max_iterations)
    [compared] = _at_thetas(solved.problem, [other], ROUTE_SET_GOAL, goal)
    before, after = (solved, compared) if own < other else (compared, solved)
    costs = zip(before.mean_costs(), after.mean_costs(), served_trips(solved), strict=True)
    savings, shares = [], dict[str, Gains]()
    for name, (old, new, served) in zip(case.supply.names, costs, strict=True):
        savings.append(saving := old - new)
        shares[name] = {
            "gain": weighted_mean(saving > NOTICEABLE * old, served),
            "lose": weighted_mean(saving < -NOTICEABLE * old, served),
            "mean_minutes_saved": weighted_mean(saving, served),
        }
    lower, higher = (None if np.isinf(theta) else theta for theta in sorted([own, other]))
    converged = compared.solution.gaps[-1] <= goal.gap
    found = Information(from_theta=lower, to_theta=higher, converged=converged, classes=shares)
    return savings, found


def served_trips(solved: Solved) -> list[Floats]:
    """By class and pair, the trips, or 0 where there is no route."""
    classes = zip(solved.problem.trips, solved.solution.pair_costs, strict=True)
    return [trips.amount * np.isfinite(cost) for trips, cost in classes]


def weighted_mean(values: np.ndarray, weights: Floats) -> float | None:
    """None where there is nothing to weigh."""
    return float(np.average(values, weights=weights)) if weights.any() else None


def _at_thetas(
    problem: Problem, thetas: list[float], route_set_goal: Goal, goal: Goal
) -> Iterator[Solved]:
    """Each solution in turn, on one equilibrium's route sets. One lasts until the next."""
    equilibrium, choice = solve_by_routes(problem, route_set_goal), None
    for theta in map(usable_theta, thetas):
        if theta is None:
            yield Solved(problem, equilibrium)
        else:
            choice = choice or LogitChoice(problem, equilibrium.traffic.cost)
            yield Solved(problem, logit_solution(choice, theta, equilibrium, goal), theta, choice)
