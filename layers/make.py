"""Remake this folder from the sample town: `python -m layers.make`."""

import shutil
import warnings
from io import BytesIO
from pathlib import Path

import pyogrio
from PIL import Image

import geotraffic as gt
from geotraffic.cli.demo import run_models
from geotraffic.io.gis.exports import GEOPACKAGE, layer_style, write_geopackage, write_project
from geotraffic.render.qgis.style import to_xml
from geotraffic.run.result import Result

HERE = Path(__file__).parent
RENAMED = {"comparison": "compare"}
DOTS_PER_INCH = 150
FIXED_DATE = "2000-01-01T00:00:00Z"  # so that git sees a change only when the content changes


def town_results() -> dict[str, Result]:
    """The demo's results, by the names of their pictures."""
    with warnings.catch_warnings(action="ignore", category=gt.GeotrafficWarning):
        results = run_models(gt.sample_town(), {}, lambda _: None)
    models = {result.summary["model"]: result for result in results.values()}
    return {RENAMED.get(model, model): result for model, result in models.items()}


def styles_of(results: dict[str, Result]) -> dict[str, str]:
    """By its path under `styles`, each style. Layers that all models have are the assignment's."""
    sheets = {model: result._sheet() for model, result in results.items()}
    shared = {layer.name for layer in sheets["assignment"].layers}
    return {
        f"{model}/{layer.name}.qml": to_xml(layer_style(sheet, layer)) + "\n"
        for model, sheet in sheets.items()
        for layer in sheet.layers
        if model == "assignment" or layer.name not in shared
    }


def write_picture(result: Result, path: Path) -> None:
    """The result's map in 256 colours, which keeps the repository small."""
    drawn = BytesIO()
    result.plot().savefig(drawn, format="png", dpi=DOTS_PER_INCH)
    picture = Image.open(drawn).convert("RGB")
    picture.quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=1).save(path, optimize=True)


def fresh(path: Path) -> Path:
    shutil.rmtree(path, ignore_errors=True)
    path.mkdir()
    return path


def main() -> None:
    results = town_results()
    styles, pictures = fresh(HERE / "styles"), fresh(HERE / "pictures")
    for name, style in styles_of(results).items():
        (styles / name).parent.mkdir(exist_ok=True)
        (styles / name).write_text(style, encoding="utf-8", newline="\n")
    for model, result in results.items():
        write_picture(result, pictures / f"{model}.png")
    pyogrio.set_gdal_config_options({"OGR_CURRENT_DATE": FIXED_DATE})
    sheet = results["assignment"]._sheet()
    write_geopackage(HERE / GEOPACKAGE, sheet)
    write_project(HERE / "project.qgz", sheet)


if __name__ == "__main__":
    main()
