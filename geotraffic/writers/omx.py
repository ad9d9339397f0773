"""Matrices in the Open Matrix format (OMX 0.2), and a large OD table as such matrices."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

import geotraffic
from geotraffic.core.ids import as_labels
from geotraffic.formats.layout import OD_KEYS

MOST_CELLS_FOR_A_ROW = 50  # beyond this, the matrices would be nearly all blank
_CELLS_IN_A_CHUNK = 2**16
_QUICK = {"compression": "gzip", "compression_opts": 1, "shuffle": True}  # OMX allows only zlib


def write_omx(
    path: Path,
    ids: ArrayLike,
    matrices: Iterable[tuple[str, ArrayLike]],
) -> None:
    """Write square matrices, with origins as rows and `ids` as the lookup `zone_id`.

    `matrices` gives names and matrices, so only one need be in memory at a time.
    """
    lookup = _lookup(as_labels(ids))
    size = len(lookup)
    chunks = (min(max(_CELLS_IN_A_CHUNK // size, 1), size), size)
    with h5py.File(path, "w") as file:
        file.attrs["OMX_VERSION"] = np.bytes_("0.2")
        file.attrs["OMX_CREATED_WITH"] = np.bytes_(f"geotraffic {geotraffic.__version__}")
        file.attrs["SHAPE"] = np.array([size, size], np.int32)
        file.create_group("lookup").create_dataset("zone_id", data=lookup)
        data = file.create_group("data")
        for name, matrix in matrices:
            if np.shape(matrix) != (size, size):
                raise ValueError(f"{name} has the shape {np.shape(matrix)}, for {size} zones")
            data.create_dataset(name, data=matrix, chunks=chunks, **_QUICK)


def write_od_matrices(od: pd.DataFrame, path: Path) -> bool:
    """Write a matrix for each class and numeric column, unless the table does not suit that.

    The group `rows` holds what matrices cannot: the table's order, and its other columns.
    """
    ends, ids = pd.factorize(pd.concat([od["origin"], od["destination"]]), sort=True)
    origin, destination = np.split(ends, 2)
    owner, classes = pd.factorize(od["class"])
    if len(classes) * len(ids) ** 2 > MOST_CELLS_FOR_A_ROW * len(od):
        return False
    filled = np.zeros((len(classes), len(ids), len(ids)), bool)
    filled[owner, origin, destination] = True
    if np.count_nonzero(filled) < len(od):
        return False
    numeric = [name for name in od if name not in OD_KEYS and od[name].dtype.kind in "iuf"]

    def matrices() -> Iterator[tuple[str, ArrayLike]]:
        for number, owner_name in enumerate(classes):
            own = owner == number
            for name in numeric:
                matrix = np.full((len(ids), len(ids)), 0.0 if name == "trips" else np.nan)
                values = od[name].to_numpy(np.float64, na_value=np.nan)
                matrix[origin[own], destination[own]] = values[own]
                yield f"{owner_name}_{name}", matrix

    write_omx(path, ids, matrices())
    coded = {"origin": (origin, ids), "destination": (destination, ids)}
    with h5py.File(path, "a") as file:
        for name in od.columns.drop(numeric):
            codes, values = coded.get(name) or pd.factorize(od[name])
            group = file.create_group(f"rows/{name}")
            group.create_dataset("codes", data=codes.astype(np.int32), **_QUICK)
            group.create_dataset("values", data=_utf8(pd.Series(values)))
    return True


def _lookup(ids: pd.Series) -> NDArray[np.generic]:
    if ids.dtype != "int64":
        return _utf8(ids)
    # Many programs read only 32-bit lookups.
    return ids.to_numpy(np.int32 if ids.between(-(2**31), 2**31 - 1).all() else np.int64)


def _utf8(values: pd.Series) -> NDArray[np.generic]:
    texts = [text.encode() for text in values.astype("str")]
    return np.array(texts, h5py.string_dtype("utf-8", max([1, *map(len, texts)])))
