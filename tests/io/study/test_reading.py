import numpy as np
import pytest

from geotraffic.core.messages import InputError
from geotraffic.core.settings import AssignmentSettings, Settings
from geotraffic.run.study import read_study


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, overrides=None, encoding="utf-8"):
        (tmp_path / "study.toml").write_bytes(text.encode(encoding))
        return read_study(tmp_path / "study.toml", overrides or {})

    return write_and_read


def given(study):
    return study.model_dump(exclude_unset=True)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp932"])
def test_encodings(read, encoding):
    assert read('[map]\r\ntitle = "渋谷の道路"\r\n', encoding=encoding).map.title == "渋谷の道路"


def test_names_and_spellings_are_standardised_but_the_users_words_are_kept(read):
    study = read(
        """
        [Units]
        LENGTH = "Miles"
        speed = "kph"
        [assignment]
        method = "Frank-Wolfe"
        max-iterations = 9
        [classes.Delivery-Van]
        like = "HGV"
        Load = { Cars = 0.5 }
        [road_types.Major]
        Lanes = 2
        [values.TRK]
        Y = true
        """
    )
    assert given(study) == {
        "units": {"length": "mi", "speed": "km/h"},
        "assignment": {"method": "diagonalization", "max_iterations": 9},
        "classes": {"delivery_van": {"like": "truck", "load": {"car": 0.5}}},
        "road_types": {"Major": {"lanes": 2}},
        "values": {"TRK": {"Y": True}},
    }


def test_pasted_spaces_are_plain_outside_quotes(read):
    assert read('[map]\ntitle\u00a0=\u3000"a\u00a0b"').map.title == "a\u00a0b"


def test_overrides_win_and_none_is_skipped(read):
    overrides = {
        "assignment": {"gap": np.float64(0.5), "seed": None, "method": "aon"},
        "network": {"centroids": np.arange(2)},
        "zones": {"layer": None},
    }
    assert given(read("[Assignment]\nGap = 0.1\nseed = 4\n", overrides)) == {
        "assignment": {"gap": 0.5, "seed": 4, "method": "all-or-nothing"},
        "network": {"centroids": [0, 1]},
    }


def test_a_study_keeps_which_keys_were_set():
    study = read_study(
        Settings(assignment=AssignmentSettings(seed=0)), {"assignment": {"gap": 0.1}}
    )
    assert given(study) == {"assignment": {"seed": 0, "gap": 0.1}}
    assert given(read_study(None)) == {}


def test_a_bad_override_does_not_blame_the_file(read):
    with pytest.raises(InputError, match=r"^\[assignment\] gap = 2 .* less than 1"):
        read("[assignment]\ngap = 0.1\n", {"assignment": {"gap": 2}})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[unit]\nlength = 'mi'", r"no section \[unit\]. Did you mean 'units'"),
        ("[trucks]\npce = 2", r"Did you mean \[classes.truck\]"),
        ("[classes.truck]\ntime_facter = 1", r"\[classes.truck\] has no key.*'time_factor'"),
        ("[network]\ngap = 0.1", r"belongs under \[assignment\]"),
        ("[classes]\npce = 2", r"belongs under \[classes.<name>\]"),
        ("gap = 0.1", r"outside any section. It belongs under \[assignment\]"),
        ("units = 'mi'", "must be a table"),
        ("[units]\nlength = 'yards'", "length = 'yards'.*one of km, m, mi, ft"),
        ("[classes.car]\npce = true", "pce = true.*must be a number"),
        ("[classes.car]\nload = { truck = -1 }", "truck = -1.*0 or more"),
        ("[classes.car]\npce = inf", "finite"),
        ("[classes.hgv]\n[classes.truck]", "twice, as 'hgv' and 'truck'"),
        ("[assignment]\nslices = 2.5", "whole number"),
        ("[network]\ncentroids = [1, 2.5]", "centroids = 2.5.*whole number or text"),
        ("[network]\ncentroids = 3", "a list"),
        ('[network]\nlayer = "C:\\data"', "line 2.*Windows path"),
        ("[map]\ntitle = “Town”", "line 2.*straight quotes"),
        ("[demand]\nscale = 1,5", "line 2.*decimal point"),
        ("[units]\nlength = mi", "line 2.*text in quotes"),
        ("[units]\n[units]", "line 2.*twice"),
    ],
)
def test_mistakes_get_one_clear_message(read, text, message):
    with pytest.raises(InputError, match=rf"^study\.toml.*{message}"):
        read(text)
