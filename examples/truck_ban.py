"""Where trucks go when central Washington bans those that only pass through.

The roads are OpenStreetMap's, and the trips are made up. GEOTRAFFIC_DATA names the data's folder.
"""

import os
from pathlib import Path

import geopandas as gpd
import shapely

import geotraffic as gt

here = Path(__file__).parent
data = Path(os.environ.get("GEOTRAFFIC_DATA", here.parents[1] / "shared" / "data"))

network = gt.read_network(data / "osm" / "washington_dc.osm.pbf")
centre = gpd.GeoSeries([shapely.box(-77.045, 38.897, -77.015, 38.912)], crs=4326)
study = {"scenarios": {"downtown ban": [{"ban": "truck", "polygon": centre}]}}
change = gt.compare(network, config=study, gap=1e-9)
change.save("out/truck_ban")

print(change.tables["truck_km_by_road_type"].round().to_string(index=False))
stranded = change.summary["comparison"]["classes"]["truck"]["unreachable"]
print(f"Trucks without a route: {stranded['before']:.0f} before, {stranded['after']:.0f} after")
assert stranded["change"] <= 0

zones, trucks = change.zones, change.od[change.od["class"] == "truck"]
inside = zones["zone_id"][zones.representative_point().within(centre.to_crs(zones.crs)[0])]
local = trucks[trucks["origin"].isin(inside) | trucks["destination"].isin(inside)]
served = local["trips_after"][local["cost_after"].notna()].sum() / local["trips_after"].sum()
print(f"{len(inside)} zones are inside, and {served:.0%} of their truck trips have a route")
assert len(inside) and not (local["outcome"] == "route_lost").any()
