"""Which of the sample town's links matter most, and whether informed drivers make it sounder."""

import geotraffic as gt

town = gt.sample_town()
result = gt.reliability(town.network, town.demand, zones=town.zones, theta=0.5, detour_limit=1.3)

print(result.links.nlargest(5, "criticality")[["name", "vc_ratio", "reliability", "criticality"]])
print(result.zones.nsmallest(5, "truck_reliability")[["zone_id", "truck_reliability"]])
print(result.tables["curves"].query("demand_level == 1"))
result.save("out/reliability")
