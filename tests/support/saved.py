"""Networks with everything that a file format might lose."""

import numpy as np
import pandas as pd
from geopandas.testing import assert_geoseries_equal

from tests.support.networks import grid

HOSTILE = [
    "=1+1",
    "+x",
    "-x",
    "@x",
    "<script>throw 1</script>",
    "{{ 1+1 }}",
    'the "old", road',
    "two\nlines",
    "'=guarded",
    "明治通り",
    "NA",
    "007",
]
IDS = {
    "small": lambda number: number,
    "huge": lambda number: 2**53 + 1 + 2 * number,
    "longest": lambda number: 2**62 + number,
    "text": lambda number: {1000: "007", 1001: "NA"}.get(number, f"駅{number}"),
}


def awkward_links(seed=0, ids="small", place="projected"):
    """Twelve streets. `place` is "projected", "degrees", "diagram" or "nowhere"."""
    random = np.random.default_rng(seed)
    links = grid(3).drop(columns="capacity")
    count = len(links)

    def some(values):
        return pd.Series(values).where(random.random(count) < 0.5)

    links = links.assign(
        link_id=[IDS[ids](number) for number in range(1000, 1000 + count)],
        from_node=links["from_node"].map(IDS[ids]),
        to_node=links["to_node"].map(IDS[ids]),
        name=random.permutation(HOSTILE),
        length=random.uniform(0.5, 0.6, count),
        speed=random.uniform(20, 60, count),
        free_flow_time=some(random.uniform(1, 2, count)),
        lanes=random.integers(1, 4, count),
        capacity_per_lane=random.uniform(500, 900, count),
        capacity=some(random.uniform(500, 900, count)),
        reverse_speed=some(random.uniform(20, 60, count)),
        reverse_lanes=some(random.integers(1, 4, count)),
        truck_allowed=some(pd.array(random.random(count) < 0.7, "boolean")),
        reverse_truck_allowed=some(pd.array(random.random(count) < 0.7, "boolean")),
        truck_toll=some(random.uniform(0, 2, count)),
        survey_count_morning=some(pd.array([2**53 + 1] * count, "Int64")),
        survey_count_evening=random.integers(0, 99, count),
        opened=some(["2020/01/02"] * count),
        fid=range(count, 0, -1),
        道路の種類=some(["国道"] * count),
    )
    if place == "nowhere":
        return pd.DataFrame(links).drop(columns="geometry")
    return links.to_crs(4326) if place == "degrees" else links


def awkward_demand(ids="small"):
    ends = [IDS[ids](number) for number in (1000, 1001, 1202)]
    pairs = [(origin, destination) for origin in ends for destination in ends]
    return pd.DataFrame(pairs, columns=["origin", "destination"]).assign(car=400.0, truck=50.0)


def assert_same_table(found, expected, exact=True):
    pd.testing.assert_frame_equal(
        *(pd.DataFrame(t).drop(columns="geometry", errors="ignore") for t in (found, expected)),
        **({"check_exact": True} if exact else {"rtol": 1e-12, "atol": 1e-14}),
    )
    assert list(found.columns) == list(expected.columns)
    if "geometry" in expected:
        assert found.crs == expected.crs
        assert_geoseries_equal(found.geometry, expected.geometry, check_less_precise=not exact)


def assert_same_result(found, expected):
    for name in ("links", "od", "zones", "convergence"):
        if getattr(expected, name) is None:
            assert getattr(found, name) is None
        else:
            assert_same_table(getattr(found, name), getattr(expected, name))
    assert found.summary == expected.summary


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}
