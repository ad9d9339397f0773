"""What a convergence plot shows, for the report's SVG and for matplotlib alike."""

from math import ceil, floor, isfinite, log10
from typing import NamedTuple

COLOURS = ("#0072b2", "#d55e00")
LEAST_GAP = 1e-16  # a gap of 0 has no logarithm
MOST_DOTS, MOST_TICKS = 40, 8


class Convergence(NamedTuple):
    """The gaps of one run, or of two that are compared."""

    measure: str
    gaps: dict[str, list[float]]  # by the name of the run, which is empty if there is only one
    goal: float

    @property
    def powers(self) -> dict[str, list[tuple[int, float]]]:
        """Each iteration, with the power of ten of its gap."""
        return {
            name: [(n, _power(gap)) for n, gap in enumerate(gaps, 1) if isfinite(gap)]
            for name, gaps in self.gaps.items()
        }

    @property
    def goal_power(self) -> float:
        return _power(self.goal)

    @property
    def decades(self) -> range:
        """Whole powers of ten that span the gaps and the goal."""
        powers = [self.goal_power, *(power for run in self.powers.values() for _, power in run)]
        low, high = floor(min(powers) - 0.1), ceil(max(powers) + 0.1)
        step = ceil((high - low) / MOST_TICKS)
        return range(low, high + step, step)

    @property
    def last(self) -> int:
        """Where the axis of iterations ends."""
        return max(2, *map(len, self.gaps.values()))

    @property
    def iterations(self) -> range:
        """The iterations that have a tick on the axis."""
        return range(1, self.last + 1, ceil(self.last / MOST_TICKS))


def _power(gap: float) -> float:
    return log10(max(gap, LEAST_GAP))
