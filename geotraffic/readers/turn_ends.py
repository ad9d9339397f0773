"""Finding the directed links that a table of turns names."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import geopandas as gpd
import pandas as pd

from geotraffic.core.ids import as_labels, positions
from geotraffic.network.directions import directed_links
from geotraffic.network.turns import TURN_COLUMNS, no_turns

UNKNOWN = object()  # in place of a label that the network lacks
_LABELS = ("turn_id", "from_link", "from_node", "via_node", "to_link", "to_node")


class Arm(NamedTuple):
    """A directed link, seen from one of its ends."""

    link: Hashable
    far_node: Hashable


class Arms:
    """The directed links that arrive at each node and leave it, by the network's own labels."""

    def __init__(self, links: gpd.GeoDataFrame) -> None:
        rows = directed_links(links, drawn=False)
        self._link_ids = rows["link_id"]
        self._node_ids = pd.concat([rows["from_node"], rows["to_node"]])
        self.arriving: dict[Hashable, list[Arm]] = defaultdict(list)
        self.leaving: dict[Hashable, list[Arm]] = defaultdict(list)
        self.ends: dict[Hashable, list[tuple[Hashable, Hashable]]] = defaultdict(list)
        columns = (cells_of(rows[name]) for name in ("link_id", "from_node", "to_node"))
        for link, tail, head in dict.fromkeys(zip(*columns, strict=True)):
            self.arriving[head].append(Arm(link, tail))
            self.leaving[tail].append(Arm(link, head))
            self.ends[link].append((tail, head))

    def links(self, cells: pd.Series) -> list[Any]:
        """The link id that each cell names, None for a blank, or UNKNOWN."""
        return _found(cells, self._link_ids)

    def nodes(self, cells: pd.Series) -> list[Any]:
        """The node id that each cell names, None for a blank, or UNKNOWN."""
        return _found(cells, self._node_ids)


def matching(arms: Iterable[Arm], link: Hashable, far_node: Hashable) -> list[Arm]:
    """The arms that fit whichever of the two are not None."""
    return [arm for arm in arms if link in (None, arm.link) and far_node in (None, arm.far_node)]


def briefest(chosen: Sequence[Arm], among: Sequence[Arm]) -> Arm:
    """Name arms by link id alone where that is enough, since far nodes move when links are cut."""
    link, far_node = chosen[0]
    if len(chosen) > 1 or link is None:
        return Arm(None, far_node)
    return Arm(link, None if len(matching(among, link, None)) == 1 else far_node)


def rule_table(rows: Sequence[tuple[Any, ...]]) -> pd.DataFrame:
    """Rules, each with a cell for every one of TURN_COLUMNS."""
    if not rows:
        return no_turns()
    table = pd.DataFrame(rows, columns=TURN_COLUMNS, dtype=object)
    labels = {name: as_labels(table[name]) for name in _LABELS}
    return table.assign(**labels).astype(
        {"via_links": "str", "rule": "str", "minutes": float, "classes": "str"}
    )


def cells_of(column: pd.Series) -> list[Any]:
    """The cells, with None for blanks."""
    return list(column.astype(object).where(column.notna(), None))


def _found(cells: pd.Series, known: pd.Series) -> list[Any]:
    labels = [*cells_of(known), UNKNOWN]
    places = zip(positions(cells, known).tolist(), as_labels(cells).isna(), strict=True)
    return [None if is_blank else labels[place] for place, is_blank in places]
