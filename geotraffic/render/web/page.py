"""A sheet as a Folium map, drawn on one canvas so that a whole city stays quick."""

import json
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import Any

import folium

from geotraffic.render.theme import Sheet
from geotraffic.render.web.encoding import pack

SCRIPTS = ("features.js", "page.js")
NO_LEAFLET = """<div id="geotraffic-no-leaflet" hidden><h1>{title}</h1>
<p>This map needs the Leaflet library, which could not be loaded. Check the internet connection,
or open the picture or the GeoPackage instead.</p></div>
<script>document.getElementById("geotraffic-no-leaflet").hidden = "L" in window;</script>"""


def to_folium(sheet: Sheet) -> folium.Map:
    """A map that shows in a notebook. Folium layers added to it lie above the sheet's."""
    packed = pack(sheet)
    web_map = folium.Map(
        tiles=None,
        crs="EPSG3857" if packed["onEarth"] else "Simple",
        font_size="12px",
        zoom_snap=0.25,
    )
    page: Any = web_map.get_root()
    page.title = escape(sheet.title)
    page.html.add_child(_Verbatim(NO_LEAFLET.format(title=escape(sheet.title))))
    web_map.add_child(_SheetElement(packed))
    return web_map


def write_html(sheet: Sheet, path: str | Path) -> None:
    """Save a page that fetches nothing but Leaflet and the tiles of its basemap."""
    web_map = to_folium(sheet)
    # Folium's other libraries serve only layers that this page does not have.
    web_map.default_js = [link for link in web_map.default_js if link[0] == "leaflet"]
    web_map.default_css = [link for link in web_map.default_css if link[0] == "leaflet_css"]
    Path(path).write_text(web_map.get_root().render(), encoding="utf-8")


class _Verbatim(folium.Element):
    """Text that Jinja never parses, so braces in it stay braces."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self.text = text

    def render(self, **kwargs: Any) -> str:
        return self.text


class _SheetElement(folium.MacroElement):
    """The data of a sheet, and the script that draws it on the parent map."""

    def __init__(self, packed: dict[str, Any]) -> None:
        super().__init__()
        # With no "<" in it, no name can end the script or open a comment.
        self.data = json.dumps(packed, separators=(",", ":")).replace("<", "\\u003c")

    def render(self, **kwargs: Any) -> Any:
        page: Any = self.get_root()
        web_map: Any = self._parent
        code = "\n".join(_resource(name) for name in SCRIPTS)
        script = f"(() => {{\n{code}\nshowSheet({web_map.get_name()}, {self.data});\n}})();"
        page.header.add_child(_Verbatim(f"<style>{_resource('page.css')}</style>"), "geotraffic")
        page.script.add_child(_Verbatim(script), self.get_name())


def _resource(name: str) -> str:
    return files("geotraffic.render.web").joinpath(name).read_text(encoding="utf-8")
