"""Traffic assignment for GIS analysts: from a road file to a styled map."""

from geotraffic.errors import GeotrafficError, GeotrafficWarning, InputError

__version__ = "0.1.0"
__all__ = ["GeotrafficError", "GeotrafficWarning", "InputError"]
