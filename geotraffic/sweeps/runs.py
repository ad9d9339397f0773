"""One run of a sweep, and what comes of it."""

from typing import Any, NamedTuple

DONE, NOT_CONVERGED, FAILED = "done", "not converged", "failed"


class Run(NamedTuple):
    """One combination. An infinite θ is the equilibrium."""

    scenario: str
    theta: float
    toll_factor: float
    demand_level: float

    def __str__(self) -> str:
        plain = {"θ": float("inf"), "tolls ×": 1, "demand ×": 1}
        values = zip(plain.items(), self[1:], strict=True)
        changed = [f"{name} {value:g}" for (name, usual), value in values if value != usual]
        return " ".join([self.scenario, *([f"({', '.join(changed)})"] if changed else [])])


class Outcome(NamedTuple):
    """A run's figures, small enough to send and to keep as JSON."""

    status: str
    figures: list[tuple[str, str, float | None]]  # class, measure, value
    notices: list[dict[str, Any]]  # their records
    caveats: list[str]
    error: str | None = None
    is_bad_input: bool = False


def failure(error: str, *, is_bad_input: bool = False) -> Outcome:
    """The outcome of a run that gave no result."""
    return Outcome(FAILED, [], [], [], " ".join(error.split()), is_bad_input)
