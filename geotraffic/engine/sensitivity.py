"""What one more vehicle on a link adds to a total, once all others have re-routed.

At equilibrium the two sides of every swap in use cost the same, and they go on doing so after a
small change. One linear system, the adjoint of that condition, gives the answer for all links at
once, so no pair needs a solve of its own.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, gmres

from geotraffic.engine.arrays import Floats
from geotraffic.engine.costs.link_costs import cost_change, cost_slopes
from geotraffic.engine.route_state import RouteState
from geotraffic.engine.swaps import Swaps

RESTART, MOST_RESTARTS = 120, 2
FLAT = 1e-9  # of the steepest swap's slope; a flatter one settles nothing
UNUSED = 1e-9  # of the flow on a swap


def with_rerouting(state: RouteState, flow: Floats, direct: Floats, accuracy: float) -> Floats:
    """By [class, link], the total's slope, given its slope `direct` with all routes held."""
    if not state.routes:
        return direct
    slopes = cost_slopes(state.problem.function, flow)
    sides = _sides_in_use(state.swaps()[0], flow.shape)
    steepness = abs(sides) @ np.einsum("ccl->cl", slopes).ravel()
    answers = np.flatnonzero(steepness > FLAT * steepness.max(initial=0))
    if not len(answers):
        return direct
    sides = csr_array(sides[answers] * (steepness[answers] ** -0.5)[:, None])
    by_link, transposed = csr_array(sides.T), slopes.transpose(1, 0, 2)

    def link_change(weights: Floats) -> Floats:
        return cost_change(transposed, (by_link @ weights).reshape(flow.shape))

    operator = LinearOperator(
        (len(answers), len(answers)), lambda own: sides @ link_change(own).ravel(), dtype=float
    )
    wanted = sides @ direct.ravel()
    weights, _ = gmres(operator, wanted, rtol=accuracy, restart=RESTART, maxiter=MOST_RESTARTS)
    return direct - link_change(weights)


def _sides_in_use(swaps: Swaps, shape: tuple[int, ...]) -> csr_array:
    """By [swap with flow on both sides, class and link]: 1 on its near side, -1 on its far one."""
    lengths, flows = np.diff(swaps.first_link), swaps.movable.reshape(-1, 2)
    sign = np.repeat(np.tile([1.0, -1.0], len(flows)), lengths)
    column = swaps.links + shape[1] * np.repeat(np.repeat(swaps.vehicle_class, 2), lengths)
    sides = csr_array((sign, column, swaps.first_link[::2]), shape=(len(flows), np.prod(shape)))
    return sides[np.flatnonzero(flows.min(axis=1) > UNUSED * flows.sum(axis=1))]
