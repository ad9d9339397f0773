"""Showing and saving a map, for anything that has one."""

import json
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd

from geotraffic.errors import InputError
from geotraffic.formats.layout import RESULT_VERSION, SUMMARY
from geotraffic.writers.folder import files_in

if TYPE_CHECKING:
    import folium
    from matplotlib.figure import Figure

    from geotraffic.maps.theme import Sheet


class Mapped(ABC):
    """Tables with a map. The drawing libraries are loaded only when one is asked for."""

    links: gpd.GeoDataFrame

    def explore(self, *, basemap: str | None = None) -> "folium.Map":
        """An interactive map. `basemap` is "none", "osm", a tile provider's name or a URL."""
        from geotraffic.maps.web import to_folium

        sheet = self._drawable_sheet()
        return to_folium(replace(sheet, basemap=basemap or sheet.basemap))

    def plot(self) -> "Figure":
        """The map as a matplotlib figure."""
        from geotraffic.maps.picture import to_figure

        return to_figure(self._drawable_sheet())

    @abstractmethod
    def _sheet(self) -> "Sheet": ...

    @property
    def _has_geometry(self) -> bool:
        return bool(self.links.geometry.notna().any())

    def _drawable_sheet(self) -> "Sheet":
        if not self._has_geometry:
            raise InputError("The network has no geometry, so there is no map to draw.")
        return self._sheet()

    def _write_maps(self, folder: Path, formats: Sequence[str]) -> list[str]:
        """Write the layers and maps if there is geometry. Return warnings about the formats."""
        if not self._has_geometry:
            lacking = f"The network has no geometry, so no {' or '.join(formats)} was written."
            return [lacking] if formats else []
        from geotraffic.maps.picture import write_png
        from geotraffic.maps.web import write_html
        from geotraffic.writers.exports import export_layers
        from geotraffic.writers.geopackage import write_geopackage

        sheet = self._sheet()
        write_geopackage(folder / "results.gpkg", sheet)
        write_html(sheet, folder / "map.html")
        write_png(sheet, folder / "map.png")
        return export_layers(sheet, folder, formats)


def write_summary(summary: Mapping[str, Any], folder: Path, **contents: Any) -> None:
    """Write `summary.json`, with the format's version and what the folder holds."""
    record = {"format_version": RESULT_VERSION, **summary, "files": files_in(folder), **contents}
    text = json.dumps(record, indent=2, ensure_ascii=False, allow_nan=False)
    (folder / SUMMARY).write_text(text + "\n", encoding="utf-8")
