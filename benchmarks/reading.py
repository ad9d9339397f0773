"""From a road file to a checked network: against osmnx, and at ten times the size.

Run with `python -m benchmarks.reading`.
"""

import tempfile
import time
from pathlib import Path
from statistics import median

import geopandas as gpd
import numpy as np
import osmium
import shapely

from benchmarks.harness import DATA, isolated, machine, print_header, print_row

RUNS = 3
SIDES = (100, 316)  # junctions along a grid's side: 19,800 and 199,080 links


def check(file: Path) -> tuple[float, int]:
    from geotraffic import check

    started = time.perf_counter()
    links = len(check(file).links)
    return time.perf_counter() - started, links


def read_with_osmnx(file: Path) -> tuple[float, int]:
    import osmnx

    started = time.perf_counter()
    edges = osmnx.graph_from_xml(file, retain_all=True).number_of_edges()
    return time.perf_counter() - started, edges


def write_the_same_roads(pbf: Path, xml: Path) -> None:
    """osmnx reads only XML and filters nothing, so it is given just the ways that we keep."""
    from geotraffic import read_network

    kept = {int(way) for ways in read_network(pbf).links["osm_way_ids"] for way in ways.split(";")}
    with osmium.BackReferenceWriter(xml, ref_src=pbf) as writer:
        for way in osmium.FileProcessor(pbf, osmium.osm.WAY):
            if way.id in kept:
                writer.add_way(way)


def write_grids(side: int, folder: Path) -> dict[str, Path]:
    """A synthetic street grid in each kind of file."""
    node = np.arange(side * side).reshape(side, side) + 1
    place = np.column_stack(np.divmod(np.arange(side * side), side)) * 0.001 + [10, 50]
    tail = np.append(node[:, :-1], node[:-1])
    head = np.append(node[:, 1:], node[1:])
    lines = shapely.linestrings(np.stack([place[tail - 1], place[head - 1]], axis=1))
    columns = {"A": tail, "B": head, "DIR": 0, "SPEED": 50, "CAPACITY": 900}
    links = gpd.GeoDataFrame(columns, geometry=lines, crs=4326)
    files = {
        "OSM PBF": folder / f"{side}.osm.pbf",
        "Shapefile": folder / f"{side}.shp",
        "Bare centrelines": folder / f"{side}.gpkg",
        "CSV with WKT": folder / f"{side}.csv",
    }
    links.to_file(files["Shapefile"])
    links[["geometry"]].to_file(files["Bare centrelines"])
    links.to_csv(files["CSV with WKT"], index=False)
    with osmium.SimpleWriter(files["OSM PBF"]) as writer:
        for number, location in enumerate(place.tolist(), 1):
            writer.add_node(osmium.osm.mutable.Node(id=number, location=tuple(location)))
        for number, ends in enumerate(zip(tail.tolist(), head.tolist(), strict=True), 1):
            tags = {"highway": "residential", "name": f"Street {number // 50}"}
            writer.add_way(osmium.osm.mutable.Way(id=number, nodes=ends, tags=tags))
    return files


def measure(work, file: Path, runs: int = RUNS) -> tuple[float, int, float]:
    outcomes = [isolated(work, file) for _ in range(runs)]
    seconds = median(outcome.value[0] for outcome in outcomes)
    return seconds, outcomes[0].value[1], max(outcome.megabytes for outcome in outcomes)


def main() -> None:
    print(machine())
    with tempfile.TemporaryDirectory() as temporary:
        folder, porto = Path(temporary), DATA / "osm" / "porto_portugal.osm.pbf"
        isolated(write_the_same_roads, porto, folder / "porto.osm")
        ours, theirs = measure(check, porto), measure(read_with_osmnx, folder / "porto.osm", 1)
        print_header("Porto", "Seconds", "Peak MB", "Times ours")
        for name, (seconds, _, megabytes) in (("geotraffic", ours), ("osmnx", theirs)):
            print_row(name, f"{seconds:.1f}", f"{megabytes:,.0f}", f"{seconds / ours[0]:.1f}")

        grids = [write_grids(side, folder) for side in SIDES]
        print_header("Synthetic grid", "Links", "Seconds", "Times the links", "Times the time")
        for kind in grids[0]:
            small, large = (measure(check, files[kind]) for files in grids)
            sizes, times = f"{small[1]:,}, {large[1]:,}", f"{small[0]:.2f}, {large[0]:.2f}"
            print_row(
                kind, sizes, times, f"{large[1] / small[1]:.1f}", f"{large[0] / small[0]:.1f}"
            )


if __name__ == "__main__":
    main()
