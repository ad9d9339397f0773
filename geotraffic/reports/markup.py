"""Text, tables and headlines as HTML. Every text passes through `safe`."""

import html
import re
from collections.abc import Iterable, Sequence
from importlib.resources import files

from geotraffic.core.wording import counted
from geotraffic.reports.content import Block, Headlines, KeyNumber, Placeholder, Section

MOST_NOTEBOOK_WARNINGS = 8
# The folders of an absolute path, but not a part of "km/h", a URL or a closing tag.
_FOLDERS = re.compile(
    r"""(?<![^\s'"(=])(?:[A-Za-z]:[\\/]|~?/|\\\\)
        (?:[^\s\\/<>'",;]+(?:\ [^\s\\/<>'",;]+){0,2}[\\/])+""",
    re.VERBOSE,
)


def safe(text: str) -> str:
    """Text that no browser or template engine runs, and that names no folder of this machine."""
    return html.escape(_FOLDERS.sub("", text)).replace("{", "&#123;").replace("}", "&#125;")


def document(title: str, parts: Iterable[str], credit: str) -> str:
    """A whole page around these pieces of HTML."""
    body = "\n".join(filter(None, parts))
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{safe(title)}</title>\n<style>\n{_css('content')}{_css('page')}</style>\n</head>\n"
        f'<body>\n<main class="geotraffic">\n{body}\n'
        f"<footer>Made with geotraffic. {safe(credit)}</footer>\n</main>\n</body>\n</html>\n"
    )


def notebook_html(headlines: Headlines, warnings: Sequence[str]) -> str:
    """The findings and warnings, with styles that touch nothing else in the notebook."""
    parts = [f"<strong>{safe(headlines.title)}</strong>", opening(headlines)]
    parts += [_block(block) for section in headlines.sections for block in section.blocks]
    if warnings:
        state = " open" if len(warnings) <= MOST_NOTEBOOK_WARNINGS else ""
        label = f"<summary>{counted(len(warnings), 'warning')}</summary>"
        parts.append(f"<details{state}>{label}{warning_list(warnings)}</details>")
    return f'<div class="geotraffic"><style>{_css("content")}</style>{"".join(parts)}</div>'


def opening(headlines: Headlines) -> str:
    """The scenario, the outcome and the key numbers."""
    scenario = _block(headlines.scenario) if headlines.scenario else ""
    state = "sound" if headlines.is_sound else "unsound"
    outcome = f'<p class="outcome {state}">{safe(headlines.outcome)}</p>'
    return scenario + outcome + key_numbers(headlines.numbers)


def key_numbers(numbers: Sequence[KeyNumber]) -> str:
    """Large numbers side by side, without those that are missing."""
    items = (f"<div><b>{safe(value)}</b> {safe(label)}</div>" for value, label in numbers if value)
    return f'<div class="numbers">{"".join(items)}</div>' if numbers else ""


def warning_list(warnings: Sequence[str]) -> str:
    """Each warning as an item."""
    return f'<ul class="warnings">{"".join(f"<li>{safe(text)}</li>" for text in warnings)}</ul>'


def headed(title: str, inner: str) -> str:
    """HTML under a heading, or nothing if there is none."""
    return f"<section>\n<h2>{safe(title)}</h2>\n{inner}\n</section>" if inner else ""


def section_html(section: Section) -> str:
    """Sentences and tables under their heading."""
    return headed(section.title, "\n".join(map(_block, section.blocks)))


def _block(block: Block) -> str:
    if isinstance(block, str):
        return f"<p>{safe(block)}</p>"
    heading, *rows = block.rows
    kind = "prose" if block.is_prose else "figures"
    body = "\n".join(_row(row, "td") for row in rows)
    return (
        f'<div class="{kind}"><table><thead>{_row(heading, "th")}</thead>\n'
        f"<tbody>{body}</tbody></table></div>"
    )


def _row(cells: Sequence[str], tag: str) -> str:
    return f"<tr>{''.join(f'<{tag}>{_cell(cell)}</{tag}>' for cell in cells)}</tr>"


def _cell(text: str) -> str:
    return ("<mark>placeholder</mark> " if isinstance(text, Placeholder) else "") + safe(text)


def _css(name: str) -> str:
    return files("geotraffic.reports").joinpath(f"{name}.css").read_text(encoding="utf-8")
