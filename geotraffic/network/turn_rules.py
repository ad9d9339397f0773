"""The turn rules that bind one class, and the account of those that could not be applied."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from geotraffic.core.notices import Notice
from geotraffic.core.wording import counted, listed
from geotraffic.network.arcs import Flags
from geotraffic.network.classes import VehicleClass
from geotraffic.network.turn_paths import Path, Rule


@dataclass
class ClassRules:
    """What a class may do after driving each sequence of links."""

    banned: set[Path] = field(default_factory=set)
    minutes: dict[Path, float] = field(default_factory=dict)
    only: dict[Path, set[int]] = field(default_factory=dict)  # the links that may come next
    blocked: list[int] = field(default_factory=list)  # "only" rows that it cannot follow

    @property
    def permitted(self) -> set[Path]:
        """The sequences that a rule prices or prescribes."""
        prescribed = {(*path, link) for path, links in self.only.items() for link in links}
        return prescribed | set(self.minutes)

    @property
    def beginnings(self) -> set[Path]:
        """The sequences after which a rule may still come to bear."""
        paths = self.banned | self.permitted
        return {path[:end] for path in paths for end in range(1, len(path))}


def class_rules(rules: Sequence[Rule], vehicle: VehicleClass, allowed: Flags) -> ClassRules:
    """Leave out the rules for other classes, and those on links that this one cannot use."""
    own = ClassRules()
    prescribed: set[Path] = set()
    closed = []
    for row, rule in enumerate(rules):
        paths = [path for path in rule.paths if allowed[path[0]]] if rule.binds(vehicle) else []
        usable = [path for path in paths if all(allowed[link] for link in path)]
        if rule.kind == "ban":
            own.banned.update(usable)
        elif rule.kind == "penalty":
            own.minutes |= {path: own.minutes.get(path, 0.0) + rule.minutes for path in usable}
        else:
            prescribed.update(usable)
            closed += [(row, path[0]) for path in paths if path not in usable]
    for path in prescribed:
        for end in range(1, len(path)):
            if path[:end] in prescribed:  # A shorter rule from this approach is already met.
                break
            own.only.setdefault(path[:end], set()).add(path[end])
    own.blocked = [row for row, approach in closed if (approach,) not in own.only]
    return own


def turn_report(
    rules: Sequence[Rule], by_class: dict[str, ClassRules]
) -> tuple[dict[str, int], list[Notice]]:
    """The counts of rules, and a warning that names those not applied to some class."""
    blocked: dict[int, dict[str, None]] = defaultdict(dict)
    for name, own in by_class.items():
        for row in own.blocked:
            blocked[row][name] = None
    by_fault = defaultdict(list)
    for row, rule in enumerate(rules):
        if rule.fault:
            by_fault[rule.fault].append(rule.name)
        elif row in blocked:
            by_fault[f"an only way out that is closed to {listed(blocked[row])}"].append(rule.name)
    failed = sum(map(len, by_fault.values()))
    counts = {"rules": len(rules), "applied": len(rules) - failed, "not_applied": failed}
    reasons = "; ".join(
        f"{len(names):,} with {fault} ({listed(names, 3)})" for fault, names in by_fault.items()
    )
    warning = Notice(
        "turn_rules_not_applied",
        f"{failed:,} of {counted(len(rules), 'turn rule')} could not be applied: {reasons}.",
        not_applied=failed,
        rules=len(rules),
    )
    return counts, [warning] if failed else []
