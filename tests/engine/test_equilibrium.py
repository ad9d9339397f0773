import numpy as np
import pytest

import geotraffic as gt
from geotraffic.engine.arrays import Graph
from geotraffic.engine.costs.link_costs import CostFunction
from geotraffic.engine.costs.volume_delay import delay_functions
from geotraffic.engine.equilibrium.logit import LogitChoice
from geotraffic.engine.equilibrium.problem import prepare
from geotraffic.engine.paths.router import Trips
from geotraffic.engine.workers import in_turn
from tests.support.networks import table, trips


@pytest.mark.expects("not_converged", "trucks_outrun_cars")
def test_a_round_of_diagonalization_settles_the_trucks_and_then_the_cars():
    links = table((1, 2, 10.0), (1, 2, 12.0), alpha=1.0, beta=1.0, truck_alpha=1.0)
    links = links.assign(truck_free_flow_time=[10.0, 12.0], truck_capacity=1000.0)
    demand = trips((1, 2, 1000, 1000), classes=("car", "truck"))
    found = gt.assign(links, demand, method="diagonalization", max_iterations=2, gap=1e-14).links
    # With all cars on the first road: 10 + (450 + x) / 100 = 12 + 0.012 · (1000 - x).
    trucks = 9.5 / 0.022
    # Then 10 + (y + 1.5 x) / 100 = 12 + 0.012 · (1000 - y + 1.5 · (1000 - x)).
    cars = 32 / 0.022 - 1.5 * trucks
    assert [found["truck_flow"][0], found["car_flow"][0]] == pytest.approx([trucks, cars])


@pytest.mark.parametrize("theta", [0.2, 3.0])
def test_the_derivative_of_dials_loading_agrees_with_a_numerical_one(theta):
    random, (tail, head) = np.random.default_rng(0), np.triu_indices(6, 1)
    cost, change = head - tail + random.uniform(0, 0.4, (1, 15)), random.normal(size=(1, 15))
    zeros, apart = np.zeros_like(cost), np.zeros(cost.shape, bool)
    delays = delay_functions(cost, zeros + 1, zeros, zeros)
    function = CostFunction(cost, delays, np.ones((1, 1)), zeros, apart, np.zeros(1, bool))
    demand = Trips(Graph(6, tail, head, np.arange(15)), tail, head, random.uniform(50, 99, 15))
    choice = LogitChoice(prepare(function, [demand], in_turn), cost)
    more, less, _ = (choice.load(cost + step * change, theta) for step in (1e-6, -1e-6, 0))
    assert choice.flow_change(change, theta) == pytest.approx((more - less) / 2e-6, abs=1e-5)
