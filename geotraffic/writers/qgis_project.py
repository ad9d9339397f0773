"""A QGIS project that opens the GeoPackage beside it. Writing one needs no QGIS."""

import re
from html import unescape
from itertools import groupby
from pathlib import Path
from urllib.parse import quote
from xml.etree.ElementTree import Element, SubElement
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from pyproj import CRS

from geotraffic.maps.basemaps import Tiles, find_tiles
from geotraffic.maps.qgis import VERSION, to_xml
from geotraffic.maps.qgis_view import WEB_MERCATOR, Opening, opening
from geotraffic.maps.theme import Layer, Sheet
from geotraffic.writers.styles import layer_style

GEOPACKAGE = "results.gpkg"
GROUPS = {
    **dict.fromkeys(("truck_share", "congestion", "tolls", "truck_bans"), "Traffic"),
    **dict.fromkeys(("zones", "zone_points", "connectors"), "Zones"),
    **dict.fromkeys(("roads", "edits"), "Network"),
}
GEOMETRY_NAMES = {"point": "Point", "line": "Line", "polygon": "Polygon"}
BASEMAP_ID = "basemap_tiles"


def write_project(path: Path, sheet: Sheet) -> None:
    """Write a `.qgz` file for the sheet, whose layers are in `results.gpkg` in the same folder."""
    view = opening(sheet)
    tiles = find_tiles(sheet.basemap) if view.on_earth else None
    root = Element("qgis", version=VERSION, projectname=sheet.title)
    _add_texts(root, title=sheet.title)
    _add_crs(root, "projectCrs", view.crs)
    tree = _add_tree(root, sheet)
    layers = SubElement(root, "projectlayers")
    layers.extend([_map_layer(sheet, layer) for layer in sheet.layers])
    if tiles:
        _add_entry(tree, BASEMAP_ID, "Basemap", visible=True, expanded=False)
        layers.append(_basemap(tiles))
    _add_view(root, view)
    credit = "; ".join(filter(None, [sheet.credit, tiles and _plain(tiles.attribution)]))
    _add_properties(root, view, credit)
    abstract = "\n".join(filter(None, [*sheet.notes, credit]))
    _add_texts(SubElement(root, "projectMetadata"), title=sheet.title, abstract=abstract)

    entry = ZipInfo(f"{path.stem}.qgs")  # undated, so that equal projects are equal files
    entry.external_attr = 0o644 << 16
    with ZipFile(path, "w") as archive:
        archive.writestr(entry, to_xml(root), ZIP_DEFLATED)


def _add_tree(root: Element, sheet: Sheet) -> Element:
    """The Layers panel. Its order is the drawing order, so only neighbours can share a group."""
    tree = SubElement(root, "layer-tree-group")
    used = set()
    for name, run in groupby(reversed(sheet.layers), _group):
        layers, group = list(run), tree
        if name not in used:
            # Ticked even if nothing in it shows, so that one click shows a layer.
            group = SubElement(
                tree, "layer-tree-group", name=name, checked="Qt::Checked", expanded="1"
            )
        used.add(name)
        for layer in layers:
            _add_entry(group, _id(layer), layer.theme.title, layer.visible, layer.visible)
    return tree


def _group(layer: Layer) -> str:
    otherwise = "Results by zone" if layer.theme.shape == "polygon" else "Results"
    return GROUPS.get(layer.name, otherwise)


def _id(layer: Layer) -> str:
    return f"geotraffic_{layer.name}"  # QGIS replaces ids of ten characters or fewer


def _add_entry(group: Element, layer_id: str, title: str, visible: bool, expanded: bool) -> None:
    state = {"checked": "Qt::Checked" if visible else "Qt::Unchecked", "expanded": f"{expanded:d}"}
    SubElement(group, "layer-tree-layer", state, id=layer_id, name=title)


def _map_layer(sheet: Sheet, layer: Layer) -> Element:
    element = Element("maplayer", type="vector", geometry=GEOMETRY_NAMES[layer.theme.shape])
    source = f"./{GEOPACKAGE}|layername={layer.name}"
    _add_texts(element, id=_id(layer), datasource=source, layername=layer.theme.title)
    _add_crs(element, "srs", layer.data.crs)
    SubElement(element, "provider", encoding="UTF-8").text = "ogr"
    element.extend(layer_style(sheet, layer))
    return element


def _basemap(tiles: Tiles) -> Element:
    url = tiles.url.replace("{s}", "a").replace("{r}", "")  # placeholders that QGIS lacks
    source = f"type=xyz&url={quote(url, safe=':/')}&zmax={tiles.deepest_zoom}&zmin=0"
    element = Element("maplayer", type="raster")
    _add_texts(element, id=BASEMAP_ID, datasource=source, layername="Basemap", provider="wms")
    _add_crs(element, "srs", CRS.from_epsg(WEB_MERCATOR))
    pipe = SubElement(element, "pipe")
    SubElement(pipe, "rasterrenderer", type="singlebandcolordata", band="1", opacity="0.6")
    SubElement(pipe, "rasterresampler", zoomedInResampler="bilinear", zoomedOutResampler="bilinear")
    return element


def _add_view(root: Element, view: Opening) -> None:
    if view.bounds is None:
        return
    edges = dict(zip(("xmin", "ymin", "xmax", "ymax"), map(repr, view.bounds), strict=True))
    canvas = SubElement(root, "mapcanvas", name="theMapCanvas")
    _add_texts(SubElement(canvas, "extent"), **edges)
    _add_crs(canvas, "destinationsrs", view.crs)
    _add_crs(SubElement(root, "ProjectViewSettings"), "DefaultViewExtent", view.crs, **edges)


def _add_properties(root: Element, view: Opening, credit: str) -> None:
    settings: dict[str, dict[str, bool | int | str]] = {
        "Paths": {"Absolute": False},
        "SpatialRefSys": {"ProjectionsEnabled": 1},  # or QGIS ignores the project's CRS
        "Measure": {"Ellipsoid": "EPSG:7030" if view.on_earth else "NONE"},
        "ScaleBar": {"Enabled": view.on_earth, "Placement": 0, "MarginH": 3, "MarginV": 3},
        # QGIS would run what follows "[%" as an expression.
        "CopyrightLabel": {"Enabled": bool(credit), "Label": credit.replace("[%", "[ %")},
    }
    properties = SubElement(root, "properties")
    for scope, values in settings.items():
        group = SubElement(properties, scope)
        for name, value in values.items():
            kind = "QString" if isinstance(value, str) else type(value).__name__
            text = value if isinstance(value, str) else str(value).lower()
            SubElement(group, name, type=kind).text = text


def _add_crs(parent: Element, tag: str, crs: CRS | None, **attributes: str) -> None:
    system = SubElement(SubElement(parent, tag, attributes), "spatialrefsys")
    if crs is not None:
        authority = crs.to_authority(min_confidence=100) or ()
        _add_texts(system, wkt=crs.to_wkt(), authid=":".join(authority), description=crs.name)


def _add_texts(parent: Element, **texts: str) -> None:
    for tag, text in texts.items():
        SubElement(parent, tag).text = text


def _plain(html: str) -> str:
    return unescape(re.sub("<[^>]*>", "", html))
