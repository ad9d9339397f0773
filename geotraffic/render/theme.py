"""What a map shows and how: a sheet of layers, each with a theme, for any of the renderers.

Sizes are millimetres on paper or screen, so they hold at any zoom. Colours are "#rrggbb".
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from math import floor, log10
from typing import Literal, NamedTuple

import geopandas as gpd

from geotraffic.core.columns import Column

Shape = Literal["line", "point", "polygon"]
DrivingSide = Literal["right", "left"]

CENTRE_GAP = 0.04  # from a road's centre line to the band of each direction
POLYGON_OPACITY = 0.6  # any paler, and the classes of zones are hard to tell apart
POINT_RIM = 0.2
POINT_RIM_COLOUR = "#ffffff"
SIZE_SAMPLE_COLOUR = "#6b6b6b"


class Swatch(NamedTuple):
    """A colour, and what it means."""

    label: str
    colour: str


@dataclass(frozen=True)
class Classes:
    """Colour by ranges of a number. A value on a break belongs to the class above it."""

    column: str
    breaks: tuple[float, ...]  # rising, and one fewer than the colours
    colours: tuple[str, ...]
    number_format: str = ",g"
    labels: tuple[str, ...] = ()  # made from the breaks when empty

    @property
    def swatches(self) -> list[Swatch]:
        breaks = [format(value, self.number_format) for value in self.breaks]
        between = [f"{low} to {high}" for low, high in pairwise(breaks)]
        labels = self.labels or (f"Under {breaks[0]}", *between, f"{breaks[-1]} or more")
        return [Swatch(*pair) for pair in zip(labels, self.colours, strict=True)]


@dataclass(frozen=True)
class Categories:
    """Colour by the text in a column, which is also the legend's label."""

    column: str
    colours: Mapping[str, str]

    @property
    def swatches(self) -> list[Swatch]:
        return [Swatch(*pair) for pair in self.colours.items()]


@dataclass(frozen=True)
class Proportional:
    """A size that grows with a column's magnitude, from `smallest` at 0 to `largest` at `full`."""

    column: str
    label: str  # empty where the size only stresses the colour's Classes, and needs no legend
    unit: str
    full: float  # larger values are drawn no larger
    smallest: float
    largest: float
    exponent: float = 1.0  # 0.5 makes the areas of points proportional

    def __post_init__(self) -> None:
        if not 0 < self.full < float("inf"):  # such as the maximum of no flows at all
            object.__setattr__(self, "full", 1.0)

    @property
    def samples(self) -> list[float]:
        """Three round values for a legend, rising."""
        if not self.label:
            return []
        power = 10.0 ** floor(log10(self.full))
        rounds = [step * power for step in (0.1, 0.2, 0.5, 1, 2, 5) if step * power <= self.full]
        return [rounds[-1] / 10, rounds[-2], rounds[-1]]


@dataclass(frozen=True)
class Field:
    """A line of a tooltip, left out where the value or the whole column is missing."""

    column: str
    label: str
    unit: str = ""
    decimals: int | None = None  # None shows the value as text
    factor: float = 1.0  # 100 shows a share as a percentage


@dataclass(frozen=True)
class Theme:
    """How one layer is drawn."""

    title: str
    shape: Shape
    colour: str | Classes | Categories
    size: float | Proportional = 0.3  # a line's or outline's width, or a point's diameter
    missing: Swatch = Swatch("No data", "#c9c9c9")  # noqa: RUF009 (a tuple cannot change)
    dashes: tuple[float, float] | None = None  # the lengths of a dash and a gap
    side_by_side: bool = False  # moves each line to the driving side of its geometry
    outside: Proportional | None = None  # the width of another layer's band, to run outside it
    order_by: str | None = None  # larger magnitudes are drawn on top
    tooltip: tuple[Field, ...] = ()

    @property
    def swatches(self) -> list[Swatch]:
        """Every colour in use. Where colour follows a column, that of missing values is last."""
        if isinstance(self.colour, str):
            return [Swatch(self.title, self.colour)]
        return [*self.colour.swatches, self.missing]

    @property
    def columns(self) -> list[str]:
        """The columns that drawing needs."""
        rules = (self.colour, self.size, self.outside)
        ruled = [r.column for r in rules if isinstance(r, Classes | Categories | Proportional)]
        return [*ruled, self.order_by] if self.order_by else ruled


@dataclass(frozen=True, eq=False)
class Layer:
    """Features and their theme. The name is that of the table in a GeoPackage."""

    name: str
    data: gpd.GeoDataFrame
    theme: Theme
    visible: bool = True


class View(NamedTuple):
    """Another picture of a sheet: the names of its layers, of which the second is the main one."""

    name: str
    title: str
    layers: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Sheet:
    """A whole map. Its layers share one CRS, or have none."""

    title: str
    notes: tuple[str, ...]
    credit: str
    layers: tuple[Layer, ...]  # from bottom to top
    driving_side: DrivingSide = "right"
    basemap: str = "none"
    main_layer: str | None = None  # comes first in legends and in a GeoPackage
    views: tuple[View, ...] = ()
    columns: tuple[Column, ...] = ()  # those that only this model's layers have

    @property
    def main(self) -> Layer:
        """The layer that `main_layer` names."""
        return next(layer for layer in self.layers if layer.name == self.main_layer)

    def seen_as(self, view: View) -> "Sheet":
        """The sheet with just the view's layers."""
        shown = (replace(layer, visible=True) for layer in self.layers if layer.name in view.layers)
        return replace(self, title=view.title, layers=tuple(shown), main_layer=view.layers[1])

    @property
    def listed_layers(self) -> list[Layer]:
        """The layers as a reader meets them: the main one, then from top to bottom."""
        downwards = self.layers[::-1]
        return sorted(downwards, key=lambda layer: layer.name != self.main_layer)
