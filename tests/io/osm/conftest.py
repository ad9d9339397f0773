"""Tiny OSM files, made to order."""

from itertools import count
from xml.sax.saxutils import quoteattr

import pandas as pd
import pytest

from geotraffic.core.settings import Settings
from geotraffic.io.osm.files import read_osm_file


def _tag_elements(tags):
    """Tags come as a dict, or as text like "highway=primary, lanes=2"."""
    if isinstance(tags, str):
        tags = dict(pair.split("=", 1) for pair in tags.split(", ") if pair)
    return "".join(f"<tag k={quoteattr(k)} v={quoteattr(v)}/>" for k, v in tags.items())


class Sketch:
    """Writes and reads OSM XML. Node 23 lies 2 steps north and 3 east of a corner."""

    def __init__(self, folder):
        self.folder = folder
        self._numbers = count()

    @staticmethod
    def point(node):
        north, east = divmod(abs(node) % 1000, 10)
        return round(10 + east / 1000, 7), round(50 + north / 1000, 7)

    def elements(self, ways, node_tags=None, missing=()):
        """The nodes, then the ways, which are numbered from 1 and are primary by default."""
        lines = []
        for node in sorted({node for nodes, _ in ways for node in nodes} - set(missing)):
            x, y = self.point(node)
            tags = _tag_elements((node_tags or {}).get(node, ""))
            lines.append(f'<node id="{node}" lon="{x}" lat="{y}">{tags}</node>')
        for number, (nodes, tags) in enumerate(ways, 1):
            body = "".join(f'<nd ref="{node}"/>' for node in nodes) + _tag_elements(tags)
            if 'k="highway"' not in body and 'k="route"' not in body:
                body += _tag_elements("highway=primary")
            lines.append(f'<way id="{number}">{body}</way>')
        return lines

    def write(self, elements):
        path = self.folder / f"sketch{next(self._numbers)}.osm"
        lines = ['<?xml version="1.0" encoding="UTF-8"?>', '<osm version="0.6">', *elements]
        path.write_text("\n".join([*lines, "</osm>"]), encoding="utf-8")
        return path

    def file(self, ways, **options):
        return self.write(self.elements(ways, **options))

    def read(self, ways, when=None, classes=None, **options):
        study = Settings(network={"when": when}, classes=classes or {})
        return read_osm_file(self.file(ways, **options), study)

    def beside_a_road(self, tags, **options):
        """A way from node 1 to 2, and a plain one elsewhere so that there is always a network."""
        return self.read([([1, 2], tags), ([91, 92], "")], **options)

    def link(self, tags, **options):
        return self.read([([1, 2], tags)], **options).links.iloc[0]

    def users(self, tags, **options):
        """Who may go along and against the way, as "car truck bus | bus". Capitals are local."""
        arcs = self.arcs(self.beside_a_road(tags, **options))
        return " | ".join(self.users_of(arcs, *ends) for ends in [(1, 2), (2, 1)]).strip()

    @staticmethod
    def users_of(arcs, origin, destination):
        found = arcs[(arcs.from_node == origin) & (arcs.to_node == destination)]
        columns = [column for column in arcs if column.endswith("allowed")]
        names = []
        for _, arc in found.iterrows():
            for prefix in (column.removesuffix("allowed") for column in columns if arc[column]):
                name = prefix.rstrip("_") or "car"
                names.append(name.upper() if arc[f"{prefix}local_only"] else name)
        return " ".join(names)

    @staticmethod
    def arcs(source):
        """A row for each direction, whatever the ways' ids, order and direction of drawing."""
        links = source.links.drop(columns=["link_id", "osm_way_id", "osm_way_ids"])
        rows = []
        for link in links.to_dict("records"):
            arc = {key: value for key, value in link.items() if not key.startswith("reverse_")}
            rows.append(arc | {"geometry": link["geometry"].wkt})
            if link["two_way"]:
                changes = {
                    key.removeprefix("reverse_"): value
                    for key, value in link.items()
                    if key.startswith("reverse_") and not pd.isna(value)
                }
                ends = {"from_node": link["to_node"], "to_node": link["from_node"]}
                rows.append(arc | changes | ends | {"geometry": link["geometry"].reverse().wkt})
        return pd.DataFrame(rows).sort_values("geometry", ignore_index=True)


@pytest.fixture
def sketch(tmp_path):
    return Sketch(tmp_path)


@pytest.fixture
def town():
    """Ways with most kinds of tag, as arguments for a sketch."""
    ways = [
        ([0, 1, 2, 3], "name=Rua São João, lanes=3, lanes:forward=2, maxspeed:backward=30"),
        ([3, 4, 5], "highway=motorway, oneway=yes, toll=yes, maxspeed=55 mph, ref=A 1"),
        ([2, 12, 22], "highway=tertiary, hgv=no, name=道玄坂"),
        ([22, 23, 13, 3], "highway=residential, oneway=-1, oneway:bus=no"),
        ([0, 10, 20], "highway=service, access=no, bus=yes"),
        ([20, 21, 22], "maxweight=7.5"),
        ([70, 71, 72], "highway=unclassified, access=private, hgv=yes"),
        ([1, 11], "highway=footway"),
    ]
    return {"ways": ways, "node_tags": {12: "barrier=bollard, bus=yes"}}
