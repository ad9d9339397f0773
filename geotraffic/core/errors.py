"""The errors and the warning that users meet."""


class GeotrafficError(Exception):
    """The base of every error that geotraffic raises on purpose."""


class InputError(GeotrafficError, ValueError):
    """A file, table or setting cannot be used. The message names the cause and the cure."""


class GeotrafficWarning(UserWarning):
    """Something was assumed, left out or looks wrong. `args[0]` is the notice, with its code."""
