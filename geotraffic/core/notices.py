"""What a run tells its user, as data. Programs go by a message's code and never by its wording."""

import inspect
import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, NotRequired, Self, TypedDict

from geotraffic.core.errors import GeotrafficWarning

Severity = Literal["note", "warning", "critical"]
NOTE: Severity = "note"  # a routine fact
WARNING: Severity = "warning"  # something was assumed, left out or looks wrong
CRITICAL: Severity = "critical"  # the answer cannot be right

_PACKAGE = Path(__file__).parents[1]


class NoticeRecord(TypedDict):
    """A notice in JSON."""

    code: str
    severity: Severity
    text: str
    figures: NotRequired[dict[str, Any]]


def _plain(value: Any) -> Any:
    """In JSON's types, which have neither NumPy's numbers nor infinity."""
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    value = value.item() if hasattr(value, "item") else value
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if isinstance(value, str | int | float | None) else str(value)


class Message(str):
    """A sentence with a code and figures. It is a `str`, so it prints and compares as its text."""

    code: str
    figures: dict[str, Any]

    def __new__(cls, code: str, text: str, /, **figures: Any) -> Self:
        message = super().__new__(cls, text)
        message.code = code
        message.figures = {name: _plain(value) for name, value in figures.items()}
        return message

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.code, self.text

    @property
    def text(self) -> str:
        return str(self)


class Step(Message):
    """A step of progress, such as `Step("iteration", "Iteration 3: gap 1e-04", gap=1e-4)`."""


Progress = Callable[[Step], None]
READING = Step("reading", "Reading the network")
WRITING = Step("writing", "Writing the results")


class Notice(Message):
    """Something that the user should know of the inputs or the result.

    Attributes:
        code: Names its kind, and stays the same in later releases.
        severity: "note", "warning" or "critical".
        text: The sentence, with the cause and the cure.
        figures: The numbers and names in it. The first number says how bad it is.
    """

    severity: Severity

    def __new__(cls, code: str, text: str, severity: Severity = WARNING, /, **figures: Any) -> Self:
        notice = super().__new__(cls, code, text, **figures)
        notice.severity = severity
        return notice

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """The notice that `record` gave this for."""
        return cls(record["code"], record["text"], record["severity"], **record.get("figures", {}))

    @property
    def size(self) -> float:
        """Its first number, by which the worst of a kind is chosen."""
        return next((own for own in self.figures.values() if isinstance(own, int | float)), 0)

    def about(self, subject: str) -> "Notice":
        """The same notice, said of a file, a run or the like."""
        return Notice(self.code, f"{subject}: {self}", self.severity, **self.figures)

    def record(self) -> NoticeRecord:
        """The notice as `summary.json` holds it."""
        return NoticeRecord(
            code=self.code, severity=self.severity, text=self.text, figures=self.figures
        )


class NoticeFields(TypedDict):
    """The keys of a summary that hold its notices."""

    caveats: list[str]  # the texts that the maps carry too
    warnings: list[str]  # every text
    notices: list[NoticeRecord]


def notice_fields(notices: Sequence[Notice], caveats: Iterable[str] = ()) -> NoticeFields:
    """Those keys, for these notices."""
    return NoticeFields(
        caveats=[str(text) for text in caveats],
        warnings=[notice.text for notice in notices],
        notices=[notice.record() for notice in notices],
    )


def notices_from(texts: Iterable[str], records: Iterable[Mapping[str, Any]] = ()) -> list[Notice]:
    """Notices again, from saved texts and records. Files of format 1 may have the texts alone."""
    known = {own["text"]: Notice.from_record(own) for own in records}
    return [
        text if isinstance(text, Notice) else known.get(text) or Notice("uncoded", text)
        for text in texts
    ]


def warn_of(notices: Iterable[Notice]) -> None:
    """Give each as a Python warning, from the line outside this package that made the call."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_back and Path(frame.f_code.co_filename).is_relative_to(_PACKAGE):
        frame, level = frame.f_back, level + 1
    for notice in notices:
        warnings.warn(GeotrafficWarning(notice), stacklevel=level)
