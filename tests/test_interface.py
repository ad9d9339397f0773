"""What a release offers works in all later ones. `interface.txt` may gain lines, and lose none."""

import inspect

from typer.main import get_command

import geotraffic as gt
from geotraffic.cli.main import make_app
from geotraffic.io.study.reading import _sections
from geotraffic.run.study import study_type
from tests.support import pinned
from tests.support.command import ROOT

pytestmark = pinned.EXPECTED_NOTICES


def offered():
    for name in gt.__all__:
        yield name
        own = getattr(gt, name)
        if inspect.isfunction(own):
            yield from (f"{name}({argument})" for argument in inspect.signature(own).parameters)
    for kind in (gt.Network, gt.Result):
        names = {*dir(kind), *kind.__dataclass_fields__}
        yield from (f"{kind.__name__}.{name}" for name in sorted(names) if name[0] != "_")
    for name, command in get_command(make_app()).commands.items():
        yield from (f"{name} {flag}" for own in command.params for flag in own.opts if "-" in flag)
    for section, keys in _sections(study_type(), ()):
        yield from (f"[{'.'.join(section)}] {key}" for key in keys if section)
    for name in pinned.RESULTS:
        result = pinned.run(name)
        own = {key: getattr(result, key) for key in ("links", "od", "zones", "convergence")}
        for key, table in (own | result.tables).items():
            yield from (f"{name}: {key}[{column}]" for column in ([] if table is None else table))
        yield from summary_keys(f"{name}: summary", result.summary)
    sweep, check = pinned.run("sweep"), gt.check(pinned.town()[0])
    yield from (f"sweep: table[{column}]" for column in sweep.table)
    yield from (f"sweep: runs[{column}]" for column in sweep.runs)
    yield from summary_keys("sweep: summary", sweep.summary)
    yield from (f"check: problems[{column}]" for column in check.problems)
    yield from summary_keys("check: summary", check.summary)


def summary_keys(path, record):
    """The settings are listed already, as those of the study file."""
    for key, value in record.items():
        if isinstance(value, dict) and value and key != "settings":
            yield from summary_keys(f"{path}.{key}", value)
        else:
            yield f"{path}.{key}"


def test_nothing_that_was_offered_has_gone():
    promised = (ROOT / "tests" / "formats" / "interface.txt").read_text(encoding="utf-8")
    assert set(promised.splitlines()) - set(offered()) == set()
