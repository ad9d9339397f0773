"""Who should take the bus if the sample town's travel triples, with and without bus lanes."""

import geotraffic as gt

town = gt.sample_town()
study = {"demand": {"scale": 3}, "bus": {"wait_minutes": 2, "min_share": 0.02, "starts": 2}}
mixed = gt.split_modes(town.network, town.persons, zones=town.zones, config=study, curves=False)

links = town.network.links
links["bus_lane"] = links["road_type"] == "primary"
with_lanes = gt.split_modes(town.network, town.persons, zones=town.zones, config=study)

for name, result in (("Mixed traffic", mixed), ("Bus lanes on main streets", with_lanes)):
    summary = result.summary
    print(f"{name}: {summary['bus_share']:.1%} by bus, {summary['mean_minutes']:.2f} minutes")
riders = with_lanes.od[with_lanes.od["class"] == "bus"].nlargest(5, "persons")
print(riders[["origin", "destination", "persons", "bus_share", "bus_extra_minutes"]])
with_lanes.save("out/bus-split")
