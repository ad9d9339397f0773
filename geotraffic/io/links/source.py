"""What a network reader hands over, before it is matched to our columns and checked."""

from dataclasses import dataclass, field

import pandas as pd

from geotraffic.core.notices import Notice
from geotraffic.core.settings import Settings, Units
from geotraffic.io.tables.table import Table
from geotraffic.network.turns.table import no_turns


@dataclass
class Source:
    """The tables of one network file, as they were read."""

    name: str  # for messages
    links: pd.DataFrame  # a GeoDataFrame if there is geometry; the index holds the row numbers
    nodes: pd.DataFrame | None = None  # node_id, and any of geometry, is_centroid and zone_id
    standard: bool = False  # its columns already have our names, units and types
    units: Units = field(default_factory=Units)  # as the file states them
    first_thru_node: int | None = None
    minutes_per_toll: float | None = None  # cost weights that the file states
    minutes_per_length: float | None = None
    is_text: bool = False  # its cells were read as text, whatever they hold
    decimal_comma: bool = False  # numbers held as text use a decimal comma
    study: Settings | None = None  # settings that the file keeps, which the user's outrank
    credit: str = ""
    warnings: list[Notice] = field(default_factory=list)
    turns: pd.DataFrame = field(default_factory=no_turns)  # the file's own rules
    movements: Table | None = None  # of GMNS, which become rules once the links are understood
