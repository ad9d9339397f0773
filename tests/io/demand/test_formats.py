"""Every format gives the same trips, and damage to any gives a result or an InputError."""

import bz2
import random
from pathlib import Path

import numpy as np
import pytest

from geotraffic.core.messages import InputError
from geotraffic.core.settings import DemandSettings
from geotraffic.io.demand.reading import read_demand_table
from tests.support.demand_files import rewrite_part, write_ods, write_omx, write_xlsx

ATTEMPTS = 60


def every_format(folder, zones, cells):
    order = range(len(zones) - 1, -1, -1)
    square = [[None, *zones], *([zones[row], *cells[row].tolist()] for row in order)]
    long = [["o", "d", "trips"]]
    long += [[zones[o], zones[d], cells[o, d].item()] for o, d in np.argwhere(cells)]
    texts = {
        "long.csv": "\n".join(",".join(map(str, row)) for row in long),
        "square.csv": "\n".join(",".join(map(str, row)) for row in square).removeprefix("None"),
        "trips.tntp": "\n".join(f"Origin {o}\n{d} : {trips};" for o, d, trips in long[1:]),
    }
    if isinstance(zones[0], str):
        del texts["trips.tntp"]  # its zones are numbers
    for name, text in texts.items():
        (folder / name).write_text(text + "\n")
    (folder / "long.csv.bz2").write_bytes(bz2.compress(texts["long.csv"].encode()))
    for name, rows in {"long": long, "square": square}.items():
        write_xlsx(folder / f"{name}.xlsx", S=rows)
        write_ods(folder / f"{name}.ods", S=rows)
    write_omx(folder / "od.omx", {"trips": cells}, taz=zones)
    return sorted(folder.iterdir())


@pytest.mark.parametrize("seed", range(6))
def test_every_format_gives_the_same_trips(tmp_path, seed):
    chance = np.random.default_rng(seed)
    numbers = chance.choice(10 ** (2 + 2 * seed), 3 + seed, replace=False).tolist()
    zones = [f"Z{number}" for number in numbers] if seed % 3 == 2 else numbers
    cells = (chance.exponential(50, (len(zones),) * 2) - 20).clip(0).round(2 * seed + 1)
    expected = {(zones[o], zones[d]): cells[o, d] for o, d in np.argwhere(cells)}
    for path in every_format(tmp_path, zones, cells):
        table, _ = read_demand_table(path, DemandSettings())
        assert table.set_index(["origin", "destination"])["car"].to_dict() == expected, path.name


def damaged(content, chance):
    if chance.random() < 0.15:
        return content[: chance.randrange(len(content))]
    content = bytearray(content)
    filled = [position for position, byte in enumerate(content) if byte not in (0, 255)]
    for position in chance.sample(filled, chance.randint(1, 3)):
        content[position] = chance.choice([0, 255, ord("9"), ord("Z"), chance.randrange(256)])
    return bytes(content)


@pytest.mark.parametrize(
    ("name", "part"),
    [
        ("long.xlsx", None),
        ("long.xlsx", "xl/worksheets/sheet1.xml"),
        ("long.xlsx", "xl/workbook.xml"),
        ("square.ods", "content.xml"),
        ("classes.xls", None),
        ("od.omx", None),
        ("long.csv.bz2", None),
    ],
)
def test_damage_raises_only_input_errors_that_name_the_file(tmp_path, name, part):
    every_format(tmp_path, [4, 5, 6], np.arange(9.0).reshape(3, 3))
    path, chance, refusals = tmp_path / name, random.Random(1), []
    whole = (path if path.exists() else Path(__file__).parents[1] / "tables" / name).read_bytes()
    for _ in range(ATTEMPTS):
        path.write_bytes(whole if part else damaged(whole, chance))
        if part:
            rewrite_part(path, part, lambda content: damaged(content, chance))
        try:
            read_demand_table(path, DemandSettings())
        except InputError as error:
            refusals.append(str(error))
    assert refusals
    assert all(name in message for message in refusals)
