"""Joining segments into links, wherever no junction or change lies between them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from geotraffic.readers.osm.extract import Integers, Segments

_END = -1


class Chains(NamedTuple):
    """Segments in the order of their links, and along each."""

    segments: Segments
    link: Integers  # of each segment
    seed: Integers  # of each link: the earliest given segment in it, whose direction it takes
    place: Integers  # of each segment, among those that were given

    def first_segments(self) -> Segments:
        """The segment that each link starts with."""
        return self.segments.selected(np.diff(self.link, prepend=-1) > 0)

    def last_segments(self) -> Segments:
        """The segment that each link ends with."""
        return self.segments.selected(np.diff(self.link, append=len(self.seed)) > 0)


def join_segments(
    segments: Segments, kind: Integers, mirrored_kind: Integers, stops: Sequence[int]
) -> Chains:
    """Chain segments that are of one kind when they are seen in the same direction.

    No chain passes through the nodes in `stops`.
    A *step* is a segment in one direction: 2s runs along segment s, and 2s + 1 against it.
    """
    following = _following_steps(segments, kind, mirrored_kind, stops).tolist()
    taken = bytearray(len(kind))
    steps: list[int] = []
    sizes, seeds = [], []
    for seed in range(len(kind)):
        if taken[seed]:
            continue
        taken[seed] = True
        # Ahead first, so that a ring starts where its first way does.
        ahead = _walk(2 * seed, following, taken)
        behind = _walk(2 * seed + 1, following, taken)
        steps += [*(step ^ 1 for step in reversed(behind)), 2 * seed, *ahead]
        sizes.append(len(behind) + 1 + len(ahead))
        seeds.append(seed)
    order, against = np.divmod(np.array(steps), 2)
    link = np.repeat(np.arange(len(seeds)), sizes)
    return Chains(segments.selected(order).turned(against == 1), link, np.array(seeds), order)


def chain_lines(chains: Chains, points: NDArray[np.float64]) -> NDArray[np.object_]:
    """A LineString for each link."""
    first, last = chains.segments.first_point, chains.segments.last_point
    stride = np.sign(last - first)
    # Only a link's first segment brings its first point: the others repeat the one before.
    first = np.where(np.diff(chains.link, prepend=-1) > 0, first, first + stride)
    sizes = np.abs(last - first) + 1
    place = np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    chosen = np.repeat(first, sizes) + np.repeat(stride, sizes) * place
    return shapely.linestrings(points[chosen], indices=np.repeat(chains.link, sizes))


def _following_steps(
    segments: Segments, kind: Integers, mirrored_kind: Integers, stops: Sequence[int]
) -> Integers:
    origin = np.column_stack([segments.tail, segments.head]).ravel()
    step_kind = np.column_stack([kind, mirrored_kind]).ravel()
    is_plain = np.bincount(origin) == 2
    is_plain[list(stops)] = False
    from_plain_nodes = np.flatnonzero(is_plain[origin])
    one, other = from_plain_nodes[np.argsort(origin[from_plain_nodes])].reshape(-1, 2).T
    # Two steps leave such a node. The reverse of either arrives, and may go on by the other.
    alike = step_kind[one ^ 1] == step_kind[other]
    following = np.full(len(origin), _END)
    following[one[alike] ^ 1] = other[alike]
    following[other[alike] ^ 1] = one[alike]
    return following


def _walk(step: int, following: list[int], taken: bytearray) -> list[int]:
    steps = []
    while (step := following[step]) != _END and not taken[step >> 1]:
        taken[step >> 1] = True
        steps.append(step)
    return steps
