"""Imports point one way, as docs/development.md says."""

import ast

import pytest

from tests.support.command import ROOT

BELOW_MODELS = {"network", "engine", "maps", "formats", "writers", "reports"}
MAY_IMPORT = {
    **{name: set() for name in ("engine", "network", "maps", "formats")},
    "reports": {"maps"},
    "writers": {"maps", "network", "formats"},
    "models": BELOW_MODELS,
    "readers": {"network", "formats"},
    "api": {"readers", "models", *BELOW_MODELS},
    "sweeps": {"api", "readers", "models", *BELOW_MODELS},
}
EXCEPTIONS = {
    "network/network.py": "writers",
    "readers/saved_result.py": "models",
    "api/sweeping.py": "sweeps",
}
PACKAGE = ROOT / "geotraffic"


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_a_package_imports_only_those_below_it(package):
    for path in (PACKAGE / package).rglob("*.py"):
        allowed = {
            package,
            *MAY_IMPORT[package],
            EXCEPTIONS.get(path.relative_to(PACKAGE).as_posix()),
        }
        ours = {name[1] for name in imports_of(path) if name[0] == "geotraffic" and name[1:]}
        assert not ours & {*MAY_IMPORT, "cli"} - allowed, path


def test_the_engine_knows_only_arrays():
    libraries = {name[0] for path in (PACKAGE / "engine").glob("*.py") for name in imports_of(path)}
    assert not libraries & {"pandas", "geopandas", "shapely", "pydantic"}


def test_no_module_takes_anothers_private_names():
    for path in PACKAGE.rglob("*.py"):
        names = [name[-1] for name in imports_of(path) if name[0] == "geotraffic"]
        assert [name for name in names if name[0] == "_" and name[1] != "_"] == [], path
