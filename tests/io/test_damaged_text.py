"""However a text file is damaged, its reader gives a result or an InputError."""

import random
from functools import partial

import pytest

from geotraffic.core.messages import InputError
from geotraffic.core.settings import DemandSettings
from geotraffic.io.demand.reading import read_demand_table
from geotraffic.io.tntp import read_tntp_network
from geotraffic.run.study import read_study

read_demand = partial(read_demand_table, settings=DemandSettings())
SAMPLES = {
    "long.csv": (read_demand, 'o,d,class,trips\n1,2,car,"1,500.5"\n2,1,truck,3\nTotal,,,9\n'),
    "matrix.csv": (read_demand, "Trips\n;1;2;Total\n1;0;2,5;2,5\n2;3;0;3\n"),
    "aligned.txt": (read_demand, "# o d car bus\n  1  2  3  4\n  2  1  5  6\n"),
    "a_trips.tntp": (read_demand, "<TOTAL OD FLOW> 9\nOrigin 1\n2 : 4;\nOrigin 2\n1 : 5.0;\n"),
    "a_net.tntp": (
        read_tntp_network,
        "<NUMBER OF LINKS> 2\n~ from to cap length (ft) time ;\n1 2 9 3 4 ;\n2 1 9 3 4 ;\n",
    ),
    "study.toml": (read_study, "[units]\nlength = 'mi'\n[classes.car]\nload = { bus = 1.5 }\n"),
}
DEBRIS = [bytes([byte]) for byte in b'\0\xff\x81\xe9",;\t \n\r#-.:<>[=~0e'] + [b"", b"9" * 25]
ATTEMPTS = 120


def damaged(content, chance):
    for _ in range(chance.randint(1, 4)):
        start = chance.randint(0, len(content))
        lost = chance.choice([0, 0, 1, 1, 5, 20, len(content)])
        content = content[:start] + chance.choice(DEBRIS) + content[start + lost :]
    return content


@pytest.mark.parametrize("name", SAMPLES)
def test_damage_raises_only_input_errors_that_name_the_file(tmp_path, name):
    read, text = SAMPLES[name]
    chance, path, refusals = random.Random(1), tmp_path / name, []
    for _ in range(ATTEMPTS):
        path.write_bytes(damaged(text.encode(), chance))
        try:
            read(path)
        except InputError as error:
            refusals.append(str(error))
    assert refusals
    assert all(name in message for message in refusals)
