"""The `classes` cell of a turn rule."""

from collections.abc import Mapping


def classes_text(bound: Mapping[str, bool]) -> str | None:
    """The cell for a rule that binds some of the known classes."""
    if all(bound.values()):
        return None
    # A class that is first met in the demand is like the car, so it must follow the car here.
    if bound["car"]:
        return "except " + ";".join(name for name in bound if not bound[name])
    return ";".join(name for name in bound if bound[name])
