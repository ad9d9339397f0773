"""Ramps and a toll for the sample town's expressway, once its traffic has grown."""

import geotraffic as gt

town = gt.sample_town()
result = gt.place_ramps(
    town.network,
    town.demand,
    zones=town.zones,
    corridor="North Expressway",
    config={"demand": {"scale": 1.55}},
)

print(result.tables["frontier"][["spacing_km", "toll_minutes", "ramp_flow", "feasible"]])
print(result.tables["ramps"][["status", "kind", "km", "street", "flow", "vc_ratio"]])
print(result.summary["ramps"]["check"])
result.save("out/ramps")
