"""Travel-time reliability: how long trips take on a bad day, and how often they are on time."""

import numpy as np

from geotraffic.core.notices import Notice
from geotraffic.engine.arrays import Floats, Singles
from geotraffic.engine.costs.link_costs import link_loads
from geotraffic.engine.paths.route_analysis import BlockRoutes
from geotraffic.models.reliability.daily_times import daily_times, extra_minutes
from geotraffic.models.reliability.links import is_connector, variation_of
from geotraffic.models.reliability.settings import ReliabilitySettings, Variation
from geotraffic.run.solving import Solved
from geotraffic.run.supply import Supply
from geotraffic.run.tables import link_values

FEWEST_DAYS, MOST_WORK = 400, 10**8
INDEPENDENT = Notice(
    "links_vary_independently",
    "Travel times take links to vary independently, which understates their spread. "
    "day_correlation under [reliability] adds a factor that all links share.",
)


def day_count(solved: Solved, samples: int) -> int:
    """The days to draw: all the samples, or fewer where each is much work."""
    work = sum(len(router.graph.link) * len(router.origins) for router in solved.problem.routers)
    return min(samples, max(FEWEST_DAYS, MOST_WORK // max(work, 1)))


def travel_times(
    supply: Supply,
    solved: Solved,
    cv: Variation,
    settings: ReliabilitySettings,
    days: int,
    seed: int,
) -> dict[str, list[Floats]]:
    """By class and pair: the `time` at the usual loads, `time_95`, and the chance `on_time`."""
    traffic, function = solved.solution.traffic, supply.function
    count, load = len(supply.directed), link_loads(function, traffic.flow)
    factor = _load_factors(supply, traffic.flow, cv, settings.day_correlation, days, seed)
    columns: dict[str, list[Floats]] = {"time": [], "time_95": [], "on_time": []}
    for number in range(len(supply.copies)):
        extra = extra_minutes(function.delays, number, load[number], factor)
        router = solved.problem.routers[number]
        is_road = (router.graph.link >= 0) & (router.graph.link < count)
        link = np.where(is_road, router.graph.link, 0)
        arc_usual, arc_days = router.by_arc(link_values(supply, traffic, number).time), extra[link]
        arc_days *= is_road[:, None]
        arc_days += arc_usual[:, None].astype(np.float32)
        blocks = solved.block_routes(number)
        seeds = np.random.default_rng([seed, number]).integers(2**31, size=len(blocks))
        shared = [[value] * len(blocks) for value in (arc_usual, arc_days, settings)]
        found = solved.problem.workers(_of_block, blocks, seeds.tolist(), *shared)
        for place, values in enumerate(columns.values()):
            values.append(router.by_pair([own[place] for own in found]))
    return columns


def _load_factors(
    supply: Supply, flow: Floats, cv: Variation, correlation: float, days: int, seed: int
) -> Singles:
    """By [directed link, day], the day's load over the usual one: normal, and cut at zero."""
    random = np.random.default_rng([seed, 1])
    spread = variation_of(np.nan_to_num(supply.vc_ratio(flow)), cv) * ~is_connector(supply)
    factor = random.standard_normal((len(spread), days), np.float32)
    factor *= np.sqrt(1 - correlation)
    factor += np.sqrt(correlation) * random.standard_normal(days)
    factor *= spread[:, None]
    return np.maximum(factor + 1, 0)


def _of_block(
    routes: BlockRoutes,
    seed: int,
    arc_usual: Floats,
    arc_days: Singles,
    settings: ReliabilitySettings,
) -> tuple[Floats, Floats, Floats]:
    usual, times = routes.means(arc_usual), daily_times(routes, arc_days, seed)
    threshold = settings.threshold_minutes or settings.threshold * usual[:, None]
    # The days' times are in single precision, which must not make a sure trip late.
    on_time = np.mean(times <= threshold * (1 + 1e-5), axis=1)
    place = round(0.95 * (times.shape[1] - 1))
    times.partition(place, axis=1)
    return usual, times[:, place].astype(float), on_time
