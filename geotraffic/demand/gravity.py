"""The doubly constrained gravity model: balancing a table to its row and column sums.

Furness's alternate scaling needs hundreds of passes where trips are short beside the region, so
Newton's method on the column factors does the fine work.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg
from scipy.special import logsumexp

from geotraffic.engine.arrays import Flags, Floats

TOLERANCE = 5e-14  # of each column's sum, as a share of it
GOOD_ENOUGH = 1e-10  # where rounding stops the progress
MOST_STEPS = 300
LONGEST_STEP = 20.0
FURNESS_PASSES = 300


class Balanced(NamedTuple):
    """A table with exact row sums."""

    table: Floats
    log_factor: Floats  # [destination]
    error: float  # the largest share by which a column misses its sum


def balance_table(
    exponent: Floats, origins: Floats, destinations: Floats, start: Floats | None = None
) -> Balanced:
    """The table `a_i · b_j · exp(exponent)` with these sums. `start` is an earlier `log_factor`.

    Every zone with trips needs a finite exponent towards some other.
    """
    rows, columns = origins > 0, destinations > 0
    is_whole = rows.all() and columns.all()
    inner = exponent if is_whole else exponent[np.ix_(rows, columns)]
    first = np.log(destinations[columns]) if start is None else start[columns]
    found = _balance(inner, origins[rows], destinations[columns], first)
    if is_whole:
        return found
    table, log_factor = np.zeros_like(exponent), np.zeros_like(destinations)
    table[np.ix_(rows, columns)], log_factor[columns] = found.table, found.log_factor
    return Balanced(table, log_factor, found.error)


def unmet_ends(is_open: Flags, origins: Floats, destinations: Floats) -> tuple[Flags, Flags]:
    """The origins and the destinations whose trips no table on the open pairs can hold."""
    is_open = is_open & (origins > 0)[:, None] & (destinations > 0)
    alone = (origins > 0) & ~is_open.any(axis=1), (destinations > 0) & ~is_open.any(axis=0)
    if np.any(alone):
        return alone
    if balance_table(np.where(is_open, 0.0, -np.inf), origins, destinations).error < GOOD_ENOUGH:
        return alone
    # Furness's method then swings between two tables, and each group of zones by its own ratio.
    table = is_open.astype(float)
    for _ in range(FURNESS_PASSES):
        by_row = _ratio(origins, table.sum(axis=1))
        table *= by_row[:, None]
        by_column = _ratio(destinations, table.sum(axis=0))
        table *= by_column
    return _unlike_most(by_row, origins > 0), _unlike_most(by_column, destinations > 0)


def _ratio(wanted: Floats, present: Floats) -> Floats:
    return np.divide(wanted, present, out=np.ones_like(wanted), where=present > 0)


def _unlike_most(ratio: Floats, has_trips: Flags) -> Flags:
    usual = np.quantile(ratio[has_trips], 0.5, method="nearest")
    is_odd = has_trips & ~np.isclose(ratio, usual, rtol=1e-6, atol=0)
    return is_odd if is_odd.any() else has_trips


def _balance(exponent: Floats, origins: Floats, destinations: Floats, start: Floats) -> Balanced:
    def attempt(log_factor: Floats) -> tuple[Balanced, float]:
        """The table, and the convex function that is least when it is balanced."""
        table = exponent + log_factor
        highest = table.max(axis=1)
        np.exp(np.subtract(table, highest[:, None], out=table), out=table)
        total = table.sum(axis=1)
        table *= (origins / total)[:, None]
        error = float(np.max(np.abs(table.sum(axis=0) / destinations - 1)))
        merit = np.sum(origins * (highest + np.log(total))) - np.sum(destinations * log_factor)
        return Balanced(table, log_factor, error), float(merit)

    best, merit = attempt(start)
    for _ in range(MOST_STEPS):
        if best.error <= TOLERANCE:
            break
        if best.error > 0.5:
            best, merit = attempt(_furness_step(exponent, origins, destinations, best.log_factor))
        step = _newton_step(best, origins, destinations)
        for _ in range(30):
            found, lower = attempt(best.log_factor + step)
            if lower < merit or found.error < min(best.error, 1e-4) or best.error < GOOD_ENOUGH:
                break
            step /= 2
        if GOOD_ENOUGH > best.error < 2 * found.error:
            break
        best, merit = found, lower
    return best


def _furness_step(
    exponent: Floats, origins: Floats, destinations: Floats, log_factor: Floats
) -> Floats:
    by_row = np.log(origins) - logsumexp(exponent + log_factor, axis=1)
    return np.log(destinations) - logsumexp(exponent + by_row[:, None], axis=0)


def _newton_step(now: Balanced, origins: Floats, destinations: Floats) -> Floats:
    table, arriving = now.table, now.table.sum(axis=0)
    # Scaling all columns alike changes nothing, so a little damping keeps the system regular.
    diagonal = arriving + 1e-3 * min(now.error, 1e-3) * destinations
    root = np.sqrt(destinations)

    def curvature(scaled: Floats) -> Floats:
        step = scaled / root
        by_row = np.einsum("ij,j", table, step) / origins
        return (diagonal * step - np.einsum("ij,i", table, by_row)) / root

    missing = destinations - arriving
    missing -= destinations * missing.sum() / destinations.sum()
    operator = LinearOperator((len(root), len(root)), curvature, dtype=float)
    accuracy = np.clip(max(now.error, 0.1 * TOLERANCE / now.error), 1e-7, 0.1)
    step = cg(operator, missing / root, rtol=accuracy, maxiter=500)[0] / root
    return step * min(1.0, LONGEST_STEP / max(np.abs(step).max(), 1e-300))
