import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import geotraffic as gt
from tests.support.checks import assert_conserved, gap_of
from tests.support.networks import random_case, table, trips


@pytest.mark.expects("*")
@pytest.mark.parametrize("change", ["demand", "closed", "added", "another case"])
@given(seed=st.integers(0, 10**6))
def test_any_start_leads_to_a_true_equilibrium(change, seed):
    links, demand = random_case(seed)
    earlier = gt.assign(links, demand.sample(frac=0.6, random_state=seed))
    if change == "demand":
        demand = demand.sample(frac=0.6, random_state=seed + 1).assign(bus=5.0)
    elif change == "closed":
        links = links.assign(allowed=np.random.default_rng(seed).random(len(links)) > 0.2)
    elif change == "added":
        links = pd.concat([table((demand["origin"][0], 99, 1.0), two_way=True), links, links[:3]])
    else:
        links, demand = random_case(seed + 1)
    result = gt.assign(links, demand, start=earlier, gap=1e-9)
    assert abs(gap_of(result.links, result.od)) <= 1.001e-9
    assert_conserved(result.links, result.od)


@pytest.mark.expects("trucks_outrun_cars")
def test_a_start_saves_iterations_and_is_left_as_it_was():
    town = gt.sample_town()

    def solve(scale, start=None):
        config = {"demand": {"scale": scale}}
        return gt.assign(
            town.network, town.demand, zones=town.zones, config=config, start=start, gap=1e-10
        )

    earlier = solve(1.0)
    cold, warm = solve(1.01), solve(1.01, earlier)
    assert warm.summary["iterations"] < cold.summary["iterations"]
    assert np.allclose(warm.od["cost"], cold.od["cost"], rtol=1e-6)
    assert solve(1.01, earlier).links.equals(warm.links)
    assert solve(1.0, earlier).summary["iterations"] == 1


def test_a_result_without_routes_is_said_to_be_no_start():
    links, demand = table((1, 2, 1.0)), trips((1, 2, 5))
    with pytest.warns(gt.GeotrafficWarning, match="not used as a start"):
        gt.assign(links, demand, start=gt.assign(links, demand, method="incremental"))
