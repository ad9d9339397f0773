"""The committed `layers` folder is current and small."""

import re
from pathlib import Path
from xml.etree.ElementTree import fromstring, tostring
from zipfile import ZipFile

import pyogrio
import pytest

from layers.make import styles_of, town_results

LAYERS = Path(__file__).parent.parent / "layers"
REMAKE = "run `python -m layers.make`"


def saved_styles():
    folder = LAYERS / "styles"
    files = folder.glob("*/*.qml")
    return {f.relative_to(folder).as_posix(): f.read_text(encoding="utf-8") for f in files}


def essence(style):
    """A style without what follows the largest flow, which the solver's rounding can move."""
    root = fromstring(style)
    for rule in root.findall(".//rule[@filter='FALSE']"):  # the sizes in the legend
        rule.set("label", re.sub(r"^\S+", "#", rule.get("label")))
        for option in root.findall(f".//symbol[@name='{rule.get('symbol')}']//Option"):
            if option.get("name") in ("size", "line_width", "outline_width"):
                option.set("value", "#")
    return re.sub(r"/ [\d.e+-]+, 1\)", "/ #, 1)", tostring(root, encoding="unicode"))


def test_the_styles_are_current():
    made, saved = styles_of(town_results()), saved_styles()
    assert made.keys() == saved.keys(), REMAKE
    assert [name for name in made if essence(made[name]) != essence(saved[name])] == [], REMAKE


@pytest.mark.parametrize(
    ("pattern", "replacement", "is_noticed"),
    [
        (r"/ [\d.]+, 1\)", "/ 1234.56, 1)", False),
        (r'label="[\d,]+ vehicles', 'label="7 vehicles', False),
        (r'value="\d+,\d+,\d+,255"', 'value="1,2,3,255"', True),
        (r"(&lt; 0\.\d+)", r"\g<1>1", True),
        (" IS NULL", " IS NOT NULL", True),
        (r" \* min\(", "1 * min(", True),
    ],
)
def test_only_a_real_change_makes_a_style_stale(pattern, replacement, is_noticed):
    style = saved_styles()["assignment/truck_share.qml"]
    changed = re.sub(pattern, replacement, style, count=1)
    assert changed != style
    assert (essence(changed) != essence(style)) == is_noticed


def test_the_geopackage_and_the_project_have_those_styles():
    saved = {Path(n).stem: s for n, s in saved_styles().items() if n.startswith("assignment/")}
    inside = pyogrio.read_dataframe(LAYERS / "results.gpkg", layer="layer_styles")
    assert dict(zip(inside["styleName"], inside["styleQML"] + "\n", strict=True)) == saved
    with ZipFile(LAYERS / "project.qgz") as archive:
        project = fromstring(archive.read("project.qgs"))
    roots = ([project], map(fromstring, saved.values()))
    used, wanted = (
        {tostring(r) for root in own for r in root.iter("renderer-v2")} for own in roots
    )
    assert used == wanted


def test_the_folder_is_small_and_has_every_picture():
    files = [f for f in LAYERS.rglob("*") if f.is_file() and "__pycache__" not in f.parts]
    assert sum(file.stat().st_size for file in files) < 3_000_000
    pictures = {file.stem for file in files if file.suffix == ".png"}
    assert pictures == {name.split("/")[0] for name in saved_styles()}
