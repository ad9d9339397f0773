"""What a release offers works in all later ones. `interface.txt` may gain lines, and lose none."""

import inspect

from typer.main import get_command

import geotraffic as gt
from geotraffic.cli.main import app
from geotraffic.readers.study_file import _sections
from geotraffic.study import Study
from tests.support.command import ROOT


def offered():
    for name in gt.__all__:
        yield name
        own = getattr(gt, name)
        if inspect.isfunction(own):
            yield from (f"{name}({argument})" for argument in inspect.signature(own).parameters)
    for kind in (gt.Network, gt.Result):
        names = {*dir(kind), *kind.__dataclass_fields__}
        yield from (f"{kind.__name__}.{name}" for name in sorted(names) if name[0] != "_")
    for name, command in get_command(app).commands.items():
        yield from (f"{name} {flag}" for own in command.params for flag in own.opts if "-" in flag)
    for section, keys in _sections(Study, ()):
        yield from (f"[{'.'.join(section)}] {key}" for key in keys if section)


def test_nothing_that_was_offered_has_gone():
    promised = (ROOT / "tests" / "formats" / "interface.txt").read_text(encoding="utf-8")
    assert set(promised.splitlines()) - set(offered()) == set()
