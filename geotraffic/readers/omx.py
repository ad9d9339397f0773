"""Open Matrix (OMX) files: HDF5 with matrices under /data and zone ids under /lookup."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotraffic import limits
from geotraffic.core.errors import InputError
from geotraffic.core.settings import DemandSettings
from geotraffic.core.wording import counted, listed
from geotraffic.readers.omx_lookups import matrix_zones
from geotraffic.readers.tables import Table
from geotraffic.readers.text import starts_with

OWN_SUFFIX = "_trips"
_CELLS_AT_ONCE = 4_000_000


def is_omx(file: Path) -> bool:
    """Whether the file is HDF5, or else is named as OMX."""
    return starts_with(file, b"\x89HDF") or file.suffix.lower() == ".omx"


def read_omx(
    file: Path, settings: DemandSettings, choose: Callable[[list[str], bool], list[str]]
) -> Table:
    """`origin, destination` and a column for each chosen matrix, in the pairs that have trips.

    `choose` is given the matrices' names, and whether geotraffic wrote the file.
    """
    with _opened(file) as root:
        matrices = _datasets(root, "data", file.name)
        if not matrices:
            raise InputError(f"{file.name} has no matrices under /data. Export it again as OMX.")
        maker = root.attrs.get("OMX_CREATED_WITH", "")
        is_own = (maker.decode() if isinstance(maker, bytes) else str(maker)).startswith(
            "geotraffic"
        )
        matrices = {name: matrices[name] for name in choose(list(matrices), is_own)}
        shape = _shape(matrices, file)
        lookups = _datasets(root, "lookup", file.name)
        zones, warnings = matrix_zones(lookups, shape, settings, file.name)
        table = Table(file.name, pd.DataFrame(), warnings)
        table.rows = _pairs(matrices, zones, table, file.stat().st_size)
    return table


@contextmanager
def _opened(file: Path) -> Iterator[Any]:
    import h5py

    try:
        # Through a file object, HDF5 takes no lock and can open no other file.
        with file.open("rb") as stream, h5py.File(stream, "r") as root:
            yield root
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, LookupError, TypeError, OverflowError) as error:
        raise InputError(
            f"{file.name} is damaged, is not OMX, or is packed with something other than zlib "
            f"({listed([error])}). Copy or export it again."
        ) from None


def _datasets(root: Any, group_name: str, source: str) -> dict[str, Any]:
    import h5py

    def held(group: Any, name: str) -> Any:
        item = group[name] if isinstance(group.get(name, getlink=True), h5py.HardLink) else None
        if item is None or (isinstance(item, h5py.Dataset) and (item.is_virtual or item.external)):
            raise InputError(
                f"{source}: '{name}' is a link to data kept elsewhere, which is not followed. "
                "Export the matrices into one file."
            )
        return item

    if group_name not in list(root):
        return {}
    group = held(root, group_name)
    items = {name: held(group, name) for name in group} if isinstance(group, h5py.Group) else {}
    return {str(name): item for name, item in items.items() if isinstance(item, h5py.Dataset)}


def _shape(matrices: dict[str, Any], file: Path) -> tuple[int, int]:
    shape = next(iter(matrices.values())).shape
    for name, matrix in matrices.items():
        if matrix.ndim != 2 or matrix.dtype.kind not in "iuf" or not matrix.size:
            raise InputError(
                f"{file.name}: '{name}' is not a matrix of numbers. "
                "Choose the matrices to use with columns under [demand]."
            )
        limits.check_zones(max(matrix.shape), file.name)
        limits.check_unpacked_size(matrix.nbytes, file.name)
        chunk_rows, chunk_columns = matrix.chunks or (0, 0)
        chunk_bytes = chunk_rows * chunk_columns * matrix.dtype.itemsize
        limits.check_expansion(chunk_bytes, file.stat().st_size, file.name)
        if matrix.shape != shape:
            raise InputError(
                f"{file.name}: the matrices {listed(matrices)} differ in shape. "
                "Choose those of one shape with columns under [demand]."
            )
    return shape


def _pairs(
    matrices: dict[str, Any], zones: tuple[pd.Series, pd.Series], table: Table, file_size: int
) -> pd.DataFrame:
    origins, destinations = zones
    width = len(destinations)
    step = max(_CELLS_AT_ONCE // (width * len(matrices)), 1)
    places, values = [], []
    pairs = blanks = 0
    for start in range(0, len(origins), step):
        block = np.empty((len(matrices), min(step, len(origins) - start) * width))
        for cells, matrix in zip(block, matrices.values(), strict=True):
            with np.errstate(all="ignore"):
                cells[:] = matrix[start : start + step].ravel()
            blank = _blanks(cells, matrix)
            blanks += int(blank.sum())
            cells[blank] = 0
        used = np.flatnonzero(block.any(axis=0))
        pairs += len(used)
        limits.check_pairs(pairs, table.name)
        # Zeros pack to almost nothing in honest files too, so only the other cells are judged.
        limits.check_expansion(pairs * len(block) * block.itemsize, file_size, table.name)
        places.append(used + start * width)
        values.append(block[:, used])
    if blanks:
        table.warn(
            "blank_cells", f"{counted(blanks, 'blank cell')} counted as 0 trips.", cells=blanks
        )
    row, column = np.divmod(np.concatenate(places), width)
    rows = pd.DataFrame(
        {"origin": origins.array.take(row), "destination": destinations.array.take(column)}
    )
    for name, trips in zip(matrices, np.hstack(values), strict=True):
        if len(impossible := np.flatnonzero((trips < 0) | np.isinf(trips))):
            first = impossible[0]
            raise InputError(
                f"{table.name}, matrix '{name}', has {trips[first]:g} from zone "
                f"{origins[row[first]]} to {destinations[column[first]]}: trips cannot be "
                "negative or infinite. Write 0 there, or choose matrices with columns under "
                "[demand]."
            )
        rows[name] = trips
    return rows


def _blanks(cells: NDArray[np.float64], matrix: Any) -> NDArray[np.bool_]:
    """NaN, and the value that the matrix's `NA` attribute sets aside for missing cells."""
    marker = np.ravel(matrix.attrs.get("NA", 0))
    is_stated = marker.size == 1 and marker.dtype.kind in "iuf" and marker[0] != 0
    return np.isnan(cells) | (cells == marker[0] if is_stated else False)
