"""The zone ids of an OMX file's rows and columns."""

from typing import Any

import numpy as np
import pandas as pd

from geotraffic import limits
from geotraffic.core.errors import InputError
from geotraffic.core.ids import as_labels
from geotraffic.core.notices import Notice
from geotraffic.core.settings import DemandSettings
from geotraffic.core.wording import listed, suggestion
from geotraffic.readers.demand_columns import ENDS, end_named, title_among
from geotraffic.readers.text import decoded, guess_encoding

_SIDES = ("rows", "columns")


def matrix_zones(
    lookups: dict[str, Any], shape: tuple[int, int], settings: DemandSettings, source: str
) -> tuple[tuple[pd.Series, pd.Series], list[Notice]]:
    """The origins and the destinations, from the file's lookup datasets, and warnings."""
    wanted = None
    if settings.lookup is not None:
        wanted = title_among(settings.lookup, lookups)
        if wanted is None or not any(_fits(wanted, lookups[wanted], shape, s) for s in (0, 1)):
            hint = suggestion(settings.lookup, lookups) if lookups else "Remove that setting."
            raise InputError(
                f"{source} has no lookup '{settings.lookup}' that fits its matrices. {hint}"
            )
    warnings = []
    if lookups:
        origins, destinations = (
            _side(lookups, shape, side, wanted, settings.encoding, source) for side in (0, 1)
        )
    else:
        origins, destinations = (pd.Series(np.arange(1, count + 1)) for count in shape)
        warnings.append(
            Notice(
                "zones_numbered",
                f"{source} has no lookup, so its zones were numbered 1 to {max(shape)}.",
                zones=max(shape),
            )
        )
    if shape[0] != shape[1]:
        warnings.append(
            Notice(
                "matrix_not_square",
                f"{source} is not square: it has {shape[0]:,} origins and "
                f"{shape[1]:,} destinations.",
                zones=abs(shape[0] - shape[1]),
            )
        )
    return (origins, destinations), warnings


def _side(
    lookups: dict[str, Any],
    shape: tuple[int, int],
    side: int,
    wanted: str | None,
    encoding: str | None,
    source: str,
) -> pd.Series:
    names = [name for name, lookup in lookups.items() if _fits(name, lookup, shape, side)]
    if not names:
        raise InputError(
            f"{source}: none of its lookups ({listed(lookups)}) gives ids for the "
            f"{shape[side]:,} {_SIDES[side]} of its matrices. Export it again with one that does."
        )
    if wanted in names:
        names = [wanted]
    zones, *others = (_labels(lookups[name], encoding, source) for name in names)
    if not all(map(zones.equals, others)):
        raise InputError(
            f"{source} has lookups that differ: {listed(names)}. "
            "Name the one that holds the zone ids with lookup under [demand]."
        )
    if zones.hasnans or not zones.is_unique:
        fault = "has a blank" if zones.hasnans else f"repeats {listed(zones[zones.duplicated()])}"
        raise InputError(
            f"{source}: the lookup '{names[0]}' {fault}. Each zone needs an id of its own."
        )
    return zones


def _fits(name: str, lookup: Any, shape: tuple[int, int], side: int) -> bool:
    """A lookup is for both sides, unless its `DIM` attribute or its name says which."""
    if lookup.shape != (shape[side],):
        return False
    if "DIM" in lookup.attrs:
        return int(np.ravel(lookup.attrs["DIM"])[0]) == side
    return end_named(name) in (None, ENDS[side])


def _labels(lookup: Any, encoding: str | None, source: str) -> pd.Series:
    limits.check_expansion(lookup.nbytes, lookup.id.get_storage_size(), source)
    ids = lookup[()].tolist()
    if isinstance(ids[0], bytes):
        encoding = encoding or guess_encoding(b" ".join(ids))
        ids = [decoded(each, encoding, source) for each in ids]
    return as_labels(pd.Series(ids))
