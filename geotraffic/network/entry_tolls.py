"""Where to charge a flat toll so that a vehicle pays it once each time it enters a toll road."""

import numpy as np

from geotraffic.network.arcs import NO_LINK, Arcs, Flags, movements, with_split_junctions


def place_entry_tolls(arcs: Arcs, tolled: Flags, turns_back: Flags) -> tuple[Arcs, Flags]:
    """The graph, and the links on which the toll is charged.

    The toll goes on a link wherever that is exact: the toll road's first link, or a ramp that
    leads nowhere else. At other junctions it goes on the turn, as the link after the last one.
    `turns_back` marks the links after which a turn rule provides for a U-turn.
    """
    on_toll_road = tolled[arcs.link]
    touches = np.zeros(arcs.vertex_count, bool)
    touches[arcs.tail[on_toll_road]] = True
    arriving, leaving = movements(arcs, touches)
    onward = (arcs.tail[arriving] != arcs.head[leaving]) | turns_back[arcs.link[arriving]]
    enters = ~on_toll_road[arriving] & on_toll_road[leaving]

    def any_for(arc: np.ndarray, happens: Flags) -> Flags:
        return np.bincount(arc[happens & onward], minlength=len(arcs.link)) > 0

    continued = any_for(leaving, on_toll_road[arriving])
    charged = on_toll_road & ~continued
    unpaid = enters & continued[leaving]
    ramp = any_for(arriving, unpaid)
    leads_elsewhere = any_for(arriving, ~unpaid)
    junction = np.zeros(arcs.vertex_count, bool)
    junction[arcs.head[ramp & leads_elsewhere]] = True
    charged |= ramp & ~junction[arcs.head]

    charged_links = np.zeros(len(tolled), bool)
    charged_links[arcs.link[charged]] = True
    if junction.any():
        # Turning back is left out, or it would be a way round the toll.
        kept = junction[arcs.head[arriving]] & onward
        turn_link = np.where(unpaid[kept], len(tolled), NO_LINK)
        arcs = with_split_junctions(arcs, junction, arriving[kept], leaving[kept], turn_link)
    return arcs, charged_links
