"""An OD table for the sample town from its people and jobs, checked against synthetic counts."""

import geotraffic as gt

town = gt.sample_town()
purposes = {
    "car": {
        "origins": {"population": 0.14, "jobs": 0.06},
        "destinations": {"population": 0.3, "jobs": 1.0},
        "mean_cost": 8.0,
    },
    "truck": {"origins": {"freight": 0.4}, "destinations": {"freight": 1.0}, "gamma": 0.03},
}
gateway = {"entering": {"car": 2300, "truck": 350}, "through": 0.55}
study = {"distribution": {"purposes": purposes, "gateways": {101: gateway, 102: gateway}}}
inside = town.zones[town.zones["zone_id"] < 100]

result = gt.distribute(
    town.network,
    trip_ends=inside,
    zones=town.zones,
    config=study,
    counts=town.counts,
    adjust="counts",
)
print(result.summary["gamma"])
print(result.tables["comparison"][["method", "theil_u", "rmse_percent", "scored_on"]])
result.save("out/distribution")
