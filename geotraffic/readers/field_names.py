"""The names that other tools give to our link columns, the likeliest first."""

from geotraffic.core.settings import Units

# From Cube, TransCAD, Visum, AequilibraE, GMNS, TNTP and common use.
OTHER_NAMES = {
    "link_id": "linkid id no link_no link edge_id",
    "from_node": ("from_node_id init_node a_node fromnodeno from_id start_node f_node node_a"),
    "to_node": "to_node_id term_node b_node tonodeno to_id end_node t_node node_b",
    "two_way": "bidirectional both_ways",
    "direction": "dir",
    "directed": "",
    "one_way": "is_one_way",
    "modes": "allowed_uses tsysset allowed_modes",
    "name": "street_name road_name rte_name st_name street fullname",
    "road_type": (
        "facility_type highway link_type factype ftype fclass road_class func_class typeno "
        "functional_class"
    ),
    "length": "distance dist len link_length",
    "speed": ("free_speed free_flow_speed ffspeed ffs v0prt v0 posted_speed post_spd speed_limit"),
    "free_flow_time": "fftime fft fftt free_time t0prt t0 travel_time time",
    "lanes": "num_lanes number_of_lanes n_lanes thru_lanes",
    "capacity": "capprt cap hourly_capacity",
    "capacity_per_lane": "lane_capacity cap_per_lane cap_lane",
    "alpha": "bpr_alpha vdf_alpha",
    "beta": "power bpr_beta vdf_beta",
    "toll": "toll_prtsys",
}

# Names that mean something only as a pair: the keys together, then ours.
PAIRED_NAMES = {
    ("a", "b"): ("from_node", "to_node"),
    ("from", "to"): ("from_node", "to_node"),
    ("source", "target"): ("from_node", "to_node"),
    ("tail", "head"): ("from_node", "to_node"),
    ("u", "v"): ("from_node", "to_node"),
    ("i", "j"): ("from_node", "to_node"),
    ("b", "power"): ("alpha", "beta"),
}

# Names that state their unit.
UNIT_NAMES = {
    "length_km": ("length", Units(length="km")),
    "length_m": ("length", Units(length="m")),
    "length_mi": ("length", Units(length="mi")),
    "length_miles": ("length", Units(length="mi")),
    "miles": ("length", Units(length="mi")),
    "length_ft": ("length", Units(length="ft")),
    "speed_kmh": ("speed", Units(speed="km/h")),
    "speed_kph": ("speed", Units(speed="km/h")),
    "speed_mph": ("speed", Units(speed="mph")),
    "time_min": ("free_flow_time", Units(time="min")),
    "minutes": ("free_flow_time", Units(time="min")),
    "time_s": ("free_flow_time", Units(time="s")),
}

FORWARD_FORMS = ("{}", "ab_{}", "{}_ab")
REVERSE_FORMS = ("reverse_{}", "ba_{}", "{}_ba", "r_{}")
