"""Searching for the best split from several starts, and at other levels of demand."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geotraffic.core.messages import Step
from geotraffic.engine.arrays import Floats
from geotraffic.engine.equilibrium.problem import Goal, Problem
from geotraffic.models.bus_split.bilevel import ModeSplit, Split
from geotraffic.models.bus_split.persons import Choice
from geotraffic.models.bus_split.settings import BusSettings
from geotraffic.models.bus_split.summary import Outcome
from geotraffic.run.case import Case
from geotraffic.run.solving import MOST_ITERATIONS


class Effort(NamedTuple):
    """How hard to search."""

    starts: int
    gap: float  # of each equilibrium
    least_gain: float  # of a step, as a share of the total time


# By the most pairs that it is for.
EFFORTS = {100: Effort(16, 1e-9, 1e-8), 2000: Effort(8, 1e-7, 1e-6)}
LARGE, COARSER_FOR_A_CURVE = Effort(3, 1e-6, 1e-5), 10


class Found(NamedTuple):
    """The best split of a search, and those that it is set beside."""

    model: ModeSplit
    best: Split
    is_settled: bool
    others: dict[str, Split]  # all_car, all_bus and present
    start_minutes: list[float]  # where each start ended


def search(case: Case, problem: Problem, choice: Choice) -> Found:
    """Descend from the plain splits and from seeded random ones, and keep the best."""
    effort, settings = _effort(choice), case.study.section(BusSettings)
    model = ModeSplit(problem, choice.travellers, _goal(case, effort))
    others = _plain_splits(model, choice)
    if settings.evaluate:
        return Found(model, others["present"], True, others, [])
    starts, persons = _starts(model, others), choice.travellers.persons.sum()
    count = settings.starts or max(effort.starts, len(starts))
    random, ends = np.random.default_rng(case.study.assignment.seed), []
    best, is_settled = starts[0], False
    for number in range(count):
        if number < len(starts):
            start = starts[number]
        else:
            start = model.evaluate(_further_start(choice, number - len(starts), random), best)

        def report(split: Split, place: str = f"{number + 1} of {count}") -> None:
            text = f"Start {place}: {split.minutes / persons:.4f} minutes a person"
            case.progress(Step("search", text))

        end, settled = model.improve(start, effort.least_gain, report)
        ends.append(end.minutes / persons)
        if end.minutes <= best.minutes:
            best, is_settled = end, settled
    return Found(model, best, is_settled, others, ends)


def share_curve(case: Case, problem: Problem, choice: Choice, found: Found) -> pd.DataFrame:
    """The best share found at each level of demand. Other traffic stays as it is."""
    effort, rows = _effort(choice), [_curve_row(1.0, found.model, found.best, found.others)]
    gain = COARSER_FOR_A_CURVE * effort.least_gain
    levels = sorted(set(case.study.section(BusSettings).demand_levels))
    for away in ([own for own in levels[::-1] if own < 1], [own for own in levels if own > 1]):
        best = found.best
        for level in away:
            text = f"The best split at {level:g} times the demand"
            case.progress(Step("curve", text, demand_level=level))
            travellers = choice.travellers._replace(persons=level * choice.travellers.persons)
            model = ModeSplit(problem, travellers, _goal(case, effort))
            plain = _plain_splits(model, choice._replace(present=None))
            starts = [model.evaluate(best.share, best), _starts(model, plain)[0]]
            best = min((model.improve(own, gain)[0] for own in starts), key=lambda own: own.minutes)
            rows.append(_curve_row(level, model, best, plain))
    return pd.DataFrame(rows).sort_values("demand_level", ignore_index=True)


def outcome(model: ModeSplit, split: Split) -> Outcome:
    """The mean minutes of a person, and the share of persons by bus."""
    persons = model.travellers.persons
    return {
        "mean_minutes": split.minutes / float(persons.sum()),
        "bus_share": float(np.average(split.share, weights=persons)),
    }


def _curve_row(
    level: float, model: ModeSplit, best: Split, others: dict[str, Split]
) -> dict[str, object]:
    persons = float(model.travellers.persons.sum())
    plain = {f"{name}_minutes": others[name].minutes / persons for name in ("all_car", "all_bus")}
    return {"demand_level": level, "persons": persons, **outcome(model, best), **plain}


def _effort(choice: Choice) -> Effort:
    pairs = len(choice.travellers.persons)
    return next((effort for most, effort in EFFORTS.items() if pairs <= most), LARGE)


def _goal(case: Case, effort: Effort) -> Goal:
    settings = case.study.assignment
    gap = min(settings.gap, effort.gap)
    return Goal(gap, settings.max_iterations or MOST_ITERATIONS["routes"])


def _plain_splits(model: ModeSplit, choice: Choice) -> dict[str, Split]:
    shares = {"all_car": choice.possible(0.0), "all_bus": choice.possible(1.0)}
    shares |= {} if choice.present is None else {"present": choice.present}
    return {name: model.evaluate(share) for name, share in shares.items()}


def _starts(model: ModeSplit, plain: dict[str, Split]) -> list[Split]:
    """The plain splits, brought within the bounds, the best first."""
    bounded = []
    for split in plain.values():
        share = np.clip(split.share, model.travellers.lowest, model.travellers.highest)
        is_within = np.array_equal(share, split.share)
        bounded.append(split if is_within else model.evaluate(share, split))
    return sorted(bounded, key=lambda split: split.minutes)


def _further_start(choice: Choice, number: int, random: np.random.Generator) -> Floats:
    """Halfway, and then at random. Most pairs end at a bound, so most start near one."""
    lowest, highest = choice.travellers.lowest, choice.travellers.highest
    return lowest + (highest - lowest) * (random.beta(0.4, 0.4, len(lowest)) if number else 0.5)
