"""Reading the tags of a whole extract, and counting what was left out or not understood."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from geotraffic.core.notices import NOTE, Notice
from geotraffic.core.settings import Settings
from geotraffic.core.wording import counted, listed
from geotraffic.network.classes import STANDARD_CLASSES, vehicle_classes
from geotraffic.readers.osm.access import Access, node_access
from geotraffic.readers.osm.conditions import Trip, parse_moment
from geotraffic.readers.osm.extract import Extract, Integers, Way
from geotraffic.readers.osm.lookup import Tags, is_rule
from geotraffic.readers.osm.roads import ONLY_SIDE, Road, read_road

_EXAMPLES = 3


class Interpreter:
    """Reads one extract for the classes and the time of a study."""

    def __init__(self, study: Settings) -> None:
        when = study.network.when
        self.class_names = list(dict.fromkeys([*STANDARD_CLASSES, *study.classes]))
        self._moment = None if when is None else parse_moment(when)
        self.trips = [
            Trip(vehicle, self._moment)
            for vehicle in vehicle_classes(self.class_names, study.classes)
        ]
        self._left_out: Counter[str] = Counter()
        self._unreadable: Counter[str] = Counter()
        self._conditional_tags = 0

    def read_ways(self, ways: Sequence[Way]) -> tuple[list[Road | None], Integers]:
        """A road for each distinct set of tags, None if it is left out, and each way's place."""
        places: dict[frozenset[tuple[str, str]], int] = {}
        way_road = np.array(
            [places.setdefault(_rules(way.tags), len(places)) for way in ways], np.int64
        )
        roads: list[Road | None] = []
        for rules, uses in zip(places, np.bincount(way_road).tolist(), strict=True):
            tags = Tags(rules)
            road = read_road(tags, self.trips)
            self._count(tags, uses)
            if isinstance(road, str):
                self._left_out[road] += uses
            roads.append(road if isinstance(road, Road) else None)
        return roads, way_road

    def read_barriers(self, extract: Extract) -> dict[int, tuple[Access, ...]]:
        """Each class's access past the nodes that have obstacles, by their place in the extract."""
        barriers = {}
        for node in np.flatnonzero(np.isin(extract.node_ids, list(extract.node_tags))).tolist():
            tags = Tags(_rules(extract.node_tags[extract.node_ids[node]]))
            barriers[node] = tuple(node_access(tags, trip) for trip in self.trips)
            self._count(tags, 1)
        return barriers

    def warnings(self) -> list[Notice]:
        """Notices of what has been read so far."""
        notices = []
        if self._left_out:
            reasons = [counted(count, noun) for noun, count in self._left_out.most_common()]
            text = f"Left out {', '.join(reasons)}."
            notices.append(Notice("ways_left_out", text, NOTE, ways=self._left_out.total()))
        if self._conditional_tags and self._moment is None:
            text = (
                f"Did not apply {counted(self._conditional_tags, 'conditional tag')}: "
                "give a day and time, such as when = 'Mo 08:00' under [network]."
            )
            notices.append(Notice("conditions_not_applied", text, tags=self._conditional_tags))
        if self._unreadable:
            examples = listed((tag for tag, _ in self._unreadable.most_common()), _EXAMPLES)
            total = self._unreadable.total()
            text = f"Ignored {counted(total, 'tag')} that could not be understood: {examples}."
            notices.append(Notice("tags_not_understood", text, tags=total))
        return notices

    def _count(self, tags: Tags, uses: int) -> None:
        self._conditional_tags += uses * sum(key.endswith(":conditional") for key in tags.text)
        self._unreadable.update(dict.fromkeys(sorted(tags.unreadable), uses))


def _rules(tags: Mapping[str, str]) -> frozenset[tuple[str, str]]:
    return frozenset(tag for tag in tags.items() if is_rule(tag[0]) or tag[0] == ONLY_SIDE)
