import math
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geotraffic as gt
from geotraffic.io.study.starter import starter_study
from geotraffic.run.study import read_study
from tests.support.networks import table

TEXT = st.text(max_size=6) | st.text(
    "\"'\\\n\r\t\0\x1a\x1b\x7f\u00a0\u3000\ufeff#.=[] 道", max_size=6
)
POSITIVE = st.floats(1e-300, 1e300) | st.integers(1, 99)
THETA = POSITIVE | st.just(math.inf)
CELL = TEXT | st.integers() | st.floats(allow_nan=False) | st.booleans()
NESTED = st.recursive(
    CELL, lambda own: st.lists(own, max_size=2) | st.dictionaries(TEXT, own, max_size=2)
)
CLASS = st.sampled_from(["car", "truck", "van"])


def some(**keys):
    return st.fixed_dictionaries({}, optional=keys)


def by(keys, values):
    return st.dictionaries(keys, values, max_size=2)


EDIT = some(
    ban=CLASS | st.lists(CLASS),
    toll=POSITIVE | st.none(),
    links=st.lists(TEXT | st.integers(), max_size=2),
    where=by(TEXT, NESTED),
    add_link=st.fixed_dictionaries({"from_node": TEXT, "to_node": st.integers()}),
)
PURPOSE = st.fixed_dictionaries({"origins": by(TEXT, POSITIVE), "destinations": by(TEXT, POSITIVE)})
STUDY = some(
    fields=by(TEXT, TEXT),
    values=by(TEXT, by(TEXT, NESTED)),
    network=some(crs=TEXT | st.none(), turns=st.booleans()),
    road_types=by(TEXT, some(speed=POSITIVE, lanes=st.none())),
    classes=by(CLASS, some(load=by(CLASS, POSITIVE), weight=POSITIVE)),
    demand=some(columns=by(TEXT, TEXT | st.lists(TEXT, max_size=2)), scale=POSITIVE),
    assignment=some(theta=THETA | st.none()),
    reliability=some(cv=some(alpha=POSITIVE), thetas=st.lists(THETA, max_size=2)),
    distribution=some(purposes=by(TEXT, PURPOSE), gamma=by(CLASS, st.floats(0.1, 9))),
    scenarios=by(TEXT, st.lists(EDIT, max_size=3)),
    map=some(title=TEXT),
)


@pytest.fixture(scope="module")
def read_back(tmp_path_factory):
    path = tmp_path_factory.mktemp("starter") / "study.toml"

    def write_and_read(text):
        path.write_text(text, "utf-8")
        return read_study(path)

    return write_and_read


@settings(max_examples=150)
@given(config=STUDY, word=TEXT)
def test_any_study_reads_back_equal(read_back, config, word):
    road_types = {word: {"note": word, "values": {"speed": 30}}}
    again = read_back(starter_study(word, read_study(config), {}, [word], road_types))
    # The sections that hold hints are there, and state nothing.
    config["classes"] = {"car": {}, "truck": {}} | config.get("classes", {})
    config["road_types"] = {word: {}} | config.get("road_types", {})
    assert again.model_dump() == read_study(config).model_dump()


def test_a_hint_that_is_used_lands_in_its_own_section(read_back):
    config = {"demand": {"class_scale": {"car": 2}}, "classes": {"truck": {"load": {"car": 1}}}}
    text = starter_study("roads", read_study(config), {}, [], {})
    study = read_back(re.sub(r"(?m)^# (?=period_hours|weight)", "", text))
    assert (study.demand.period_hours, study.demand.class_scale) == (10, {"car": 2})
    assert (study.classes["truck"].weight, study.classes["truck"].load) == (20, {"car": 1})


def test_check_writes_a_scenario_with_all_of_its_conditions(read_back):
    """TOML has no None, and a condition that was dropped would select more links."""
    roads = table((1, 2, 1), (1, 2, 3)).assign(name=["High Street", "Bypass"])
    where = {"name": ["High Street", None], "from_node": [1]}
    config = {"scenarios": {"road works": [{"close": True, "where": where}, {"scale_demand": 2}]}}
    study = read_back(gt.check(roads, config=config).study)
    closure, growth = study.scenarios["road works"]
    assert closure.close and growth.scale_demand == 2
    assert closure.where["from_node"] == [1]
    assert closure.where["name"][0] == "High Street" and math.isnan(closure.where["name"][1])
