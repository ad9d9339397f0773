"""What the user has said about one source of demand: its class, and which columns to use."""

from collections.abc import Collection
from dataclasses import dataclass, field

from geotraffic.core.errors import InputError
from geotraffic.core.settings import DemandSettings
from geotraffic.core.wording import listed, suggestion
from geotraffic.network.classes import class_name
from geotraffic.readers.demand_columns import ENDS, title_among


@dataclass(frozen=True)
class Request:
    """How to read one source."""

    settings: DemandSettings
    known: Collection[str]  # classes
    named: str | None = None  # the class that the source was given for
    is_alone: bool = True  # if not, a name in the settings may be meant for another source
    found: set[str] = field(default_factory=set)  # the classes that `columns` has given so far
    expected: Collection[str] = ()  # titles of columns that another reader takes

    def choice(self, titles: Collection[str], source: str) -> dict[str, list[str]]:
        """The titles that `[demand] columns` sums for each class. Empty if it does not apply."""
        choice = {}
        for name, wanted in wanted_columns(self.settings).items():
            matches = [title_among(title, titles) for title in wanted]
            if self.named not in (None, name) or not (self.is_alone or any(matches)):
                continue
            if None in matches:
                missing = wanted[matches.index(None)]
                hint = suggestion(missing, titles) if titles else "Remove that setting."
                raise InputError(
                    f"{source} has no '{missing}', which [demand] columns asks for. {hint}"
                )
            choice[name] = [title for title in matches if title]
        used = [title for chosen in choice.values() for title in chosen]
        if twice := {title for title in used if used.count(title) > 1}:
            raise InputError(
                f"{source}: [demand] columns would count {listed(sorted(twice))} twice. "
                "Give each to one class."
            )
        return choice

    def chosen(self, titles: Collection[str], source: str) -> list[str]:
        """All the titles that `[demand] columns` uses."""
        return [title for chosen in self.choice(titles, source).values() for title in chosen]


def wanted_columns(settings: DemandSettings) -> dict[str, list[str]]:
    """`[demand] columns` with standard class names, and a list for each."""
    wanted: dict[str, list[str]] = {}
    for word, titles in settings.columns.items():
        name = checked_class(word, "[demand] columns")
        if name in wanted or not titles:
            raise InputError(f"[demand] columns must give '{name}' once, with at least one name.")
        wanted[name] = [titles] if isinstance(titles, str) else titles
    return wanted


def checked_class(word: object, source: str) -> str:
    """The standard name of a class, if it can be one."""
    name = class_name(word)
    if name in ("", *ENDS):
        raise InputError(f"{source}: '{word}' cannot be a class. Use a name such as 'car'.")
    return name
