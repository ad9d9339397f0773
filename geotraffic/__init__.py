"""Traffic assignment for GIS analysts: from a road file to a styled map.

Example:
    import geotraffic as gt

    network = gt.read_network("city.osm.pbf")
    result = gt.assign(network, gt.read_demand("trips.csv"), zones="zones.shp")
    result.save("out")
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from geotraffic.core.errors import GeotrafficError, GeotrafficWarning, InputError

if TYPE_CHECKING:
    from geotraffic.api.assigning import assign, reliability
    from geotraffic.api.comparing import compare
    from geotraffic.api.distributing import distribute
    from geotraffic.api.ramps import corridor_flows, place_ramps
    from geotraffic.api.reading import check, read_demand, read_network, read_result
    from geotraffic.api.splitting import split_modes
    from geotraffic.api.sweeping import sweep
    from geotraffic.network.network import Network
    from geotraffic.run.result import Result
    from geotraffic.sample import sample_town

__version__ = "0.1.0"
__all__ = [
    "GeotrafficError",
    "GeotrafficWarning",
    "InputError",
    "Network",
    "Result",
    "assign",
    "check",
    "compare",
    "corridor_flows",
    "distribute",
    "place_ramps",
    "read_demand",
    "read_network",
    "read_result",
    "reliability",
    "sample_town",
    "split_modes",
    "sweep",
]

_HOMES = {
    "Network": "network.network",
    "Result": "run.result",
    "sample_town": "sample",
    "split_modes": "api.splitting",
    "compare": "api.comparing",
    "sweep": "api.sweeping",
    "distribute": "api.distributing",
    **dict.fromkeys(("assign", "reliability"), "api.assigning"),
    **dict.fromkeys(("corridor_flows", "place_ramps"), "api.ramps"),
    **dict.fromkeys(("check", "read_demand", "read_network", "read_result"), "api.reading"),
}


def __getattr__(name: str) -> Any:
    # The GIS libraries take seconds to load, which `geotraffic --help` should not wait for.
    if name not in _HOMES:
        raise AttributeError(f"module 'geotraffic' has no attribute '{name}'")
    return getattr(import_module(f"geotraffic.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
