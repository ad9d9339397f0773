"""OpenStreetMap roads from a file, a download or an osmnx graph."""

from geotraffic.readers.osm.download import download_roads
from geotraffic.readers.osm.files import read_osm_file
from geotraffic.readers.osm.formats import is_osm_file
from geotraffic.readers.osm.graphs import from_osmnx_graph

__all__ = ["download_roads", "from_osmnx_graph", "is_osm_file", "read_osm_file"]
