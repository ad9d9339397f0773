import pytest

import geotraffic as gt


@pytest.fixture(scope="session")
def town():
    return gt.sample_town()


@pytest.fixture(scope="session")
def town_files(town, tmp_path_factory):
    return town.save(tmp_path_factory.mktemp("town"))
