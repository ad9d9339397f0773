"""Where trucks go in the sample town, and what a higher toll does to that."""

import geotraffic as gt

town = gt.sample_town()
today = gt.assign(town.network, town.demand, zones=town.zones)
dearer = gt.assign(
    town.network,
    town.demand,
    zones=town.zones,
    config={"classes": {"truck": {"toll_on_entry": 8}}},
    start=today,
)

for name, result in (("today", today), ("dearer", dearer)):
    links = result.links
    truck_km = (links["truck_flow"] * links["length"]).groupby(links["road_type"]).sum()
    print(name, truck_km.round().to_dict())
dearer.save("out/dearer")
