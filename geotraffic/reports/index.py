"""A page that leads to several reports."""

from collections.abc import Sequence
from pathlib import PurePosixPath
from typing import NamedTuple

from geotraffic.reports.content import REPORT, KeyNumber
from geotraffic.reports.markup import document, key_numbers, safe
from geotraffic.reports.page import OPENINGS, image, link


class Card(NamedTuple):
    """One run on the page."""

    folder: str  # from the page
    title: str
    sentence: str
    numbers: Sequence[KeyNumber]


def index_html(
    title: str, lead: str, cards: Sequence[Card], *, advice: str, command: str, credit: str
) -> str:
    """A picture and a sentence for each run, then a command to try next."""
    parts = [
        f"<h1>{safe(title)}</h1>\n<p>{safe(lead)}</p>",
        f'<div class="gallery">{"".join(map(_card, cards))}</div>',
        f"<h2>Next</h2>\n<p>{safe(advice)}</p>\n<pre>{safe(command)}</pre>",
    ]
    return document(title, parts, credit)


def _card(card: Card) -> str:
    folder = PurePosixPath(card.folder)
    report, picture = str(folder / REPORT), image(str(folder / "map.png"), card.title)
    targets = {REPORT: "Report"} | OPENINGS
    links = " · ".join(link(str(folder / name), label) for name, label in targets.items())
    return (
        f"<article>{link(report, picture)}<h2>{link(report, safe(card.title))}</h2>"
        f"<p>{safe(card.sentence)}</p>{key_numbers(card.numbers)}<p>{links}</p></article>\n"
    )
