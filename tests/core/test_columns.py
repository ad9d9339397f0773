"""The schema of the link columns, and the lists that follow from it."""

import subprocess
import sys

from geotraffic.core.columns import ASSUMABLE, LINK_COLUMNS, RESULT_COLUMNS, Column, column_of
from geotraffic.core.settings import NewLink, RoadType, Units
from geotraffic.core.short_names import short_names


def test_a_column_is_declared_once_and_the_study_names_only_declared_ones():
    names = [column.name for column in (*LINK_COLUMNS, *RESULT_COLUMNS)]
    assert len(set(names)) == len(names)
    assert set(RoadType.model_fields) == set(ASSUMABLE)
    assert set(NewLink.model_fields) <= set(names)


def test_a_class_and_a_direction_have_the_unit_of_the_plain_column():
    units = Units(speed="mph", time="h")
    assert column_of("reverse_truck_max_speed").name == "max_speed"
    assert column_of("reverse_truck_max_speed").factor(units) == 1.609344
    assert column_of("van_free_flow_time").factor(units) == 60
    assert column_of("length").factor(units) == column_of("bus_lanes").factor(units) == 1


def test_a_further_column_brings_its_shapefile_names():
    extra = [Column("exhaust_fumes", short="fumes", ending="fume")]
    columns = ["exhaust_fumes", "truck_exhaust_fumes"]
    assert list(short_names(columns, extra=extra).values()) == ["fumes", "trk_fume"]
    assert list(short_names(columns).values()) == ["exhaust_fu", "truck_exha"]


def test_the_schema_loads_without_pandas():
    code = "import sys, geotraffic.core.columns; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
