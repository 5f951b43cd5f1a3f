"""What a graph says of the sides of its branches that the pilot has seldom seen matter."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ..._compiler import branches as passes
from ..._compiler.graph import Graph
from ..._types import Array
from ..exploring.space import NormalSpace, Surface
from ..exploring.survey import Survey, Target
from ..searching.particles import climb

_ROWS = 1024  # of the survey; a branch that matters in 1% of them is met by any run
_SEEN = 15  # of those rows, in which it must matter to count as common
_MOST_BRANCHES = 512  # whose sides take 4 MB for those rows
_MOST_GROUPS = 12  # each is another copy of the part of g that follows it
_MOST_NODES = 2**18  # in all those copies, which take about 10 ms to compile
_MOST_CLIMBS = 6  # each takes about as long as the rest of the audit
_PARTICLES = 128  # enough to arrive, since a climb here only finds starting points
_RAREST = math.log(1e-13)  # a branch rarer than this matters only beside a huge value


def _evenly(items: Array, most: int) -> Array:
    return np.asarray(items[np.linspace(0, len(items) - 1, min(len(items), most)).astype(int)])


def _groups(graph: Graph, branches: Array, most: int) -> list[Array]:
    """The places of the branches: alone, or else with those that one line of a loop has made."""
    if len(branches) <= most:
        return list(np.arange(len(branches))[:, None])
    code, a, b, _ = graph.nodes[branches].T.astype(np.int64)
    for key in (code + (np.minimum(np.minimum(a, b), 0) << 8), code, 0 * code):
        if len(kinds := np.unique(key)) <= most:
            break
    return [np.flatnonzero(key == kind) for kind in kinds]


class RareBranches:
    """The change that seldom taken branches make to some `columns` of a graph.

    `searched` of its `count` branches have been looked at.
    """

    def __init__(self, survey: Survey, graph: Graph, columns: Array) -> None:
        self._space = space = survey.space
        self._graph = graph
        self._columns = columns
        self._z = z = survey.z[:_ROWS]
        self._effects: Callable[[Array], Array] | None = None
        self._unseen: list[tuple[int, bool]] = []
        every = passes.branches_of(graph)
        if graph.tables:  # an index that is no longer clipped could leave its table
            every = np.setdiff1d(every, passes.branches_of(graph, extremes_only=True))
        most = min(_MOST_NODES // (len(graph.nodes) + graph.columns) - 1, _MOST_GROUPS)
        self.count, self.searched = len(every), 0
        if not len(every) or most < 1 or space.left < 4 * len(z):
            return
        branches = _evenly(every, _MOST_BRANCHES)
        self.searched = len(branches)
        taken = np.nansum(space.of_graph(passes.side_graph(graph, branches))(z), axis=1)
        usual, fewer = taken > len(z) / 2, np.minimum(taken, len(z) - taken)
        if len(branches) == 1 and fewer[0] >= _SEEN:
            return
        groups = _groups(graph, branches, most)
        variants = [passes.held(graph, branches[own], usual[own]) for own in groups]
        mattered = (self._of(variants)(z) > 0).sum(axis=2)
        self._is_rare = mattered < _SEEN
        rare = np.flatnonzero(self._is_rare.any(axis=1)).tolist()
        if rare:
            self._is_rare = self._is_rare[rare]
            self._effects = self._of([variants[i] for i in rare])
        # The last of a group is the likeliest to be the one that decides.
        lasts = [groups[i][-1] for i in reversed(rare) if not mattered[i].any()]
        self._unseen = [(int(branches[j]), not usual[j]) for j in lasts if not fewer[j]]

    def _of(self, variants: list[Graph]) -> Callable[[Array], Array]:
        """The sizes of their changes, shaped (variants, columns, rows)."""
        integrand = self._space.integrand
        sizes = [draw.size for draw in integrand.inputs.draws]
        evaluate = self._space.of_graph(passes.effect_graph(self._graph, sizes, variants))

        def effects(z: Array) -> Array:
            found = evaluate(z).reshape(len(variants), -1, len(z))[:, self._columns]
            return np.where(np.isfinite(found), found * integrand.factor, 0)

        return effects

    @property
    def has_any(self) -> bool:
        return self._effects is not None

    def sizes(self, z: Array) -> Array:
        """The largest change to each column, at these scores."""
        assert self._effects is not None
        return np.asarray((self._effects(z) * self._is_rare[..., None]).max(axis=0))

    def climbs(self, scattered: Array) -> Iterator[Array]:
        """Points on the sides that neither the survey nor the `scattered` points have taken."""
        if not self._unseen or self._space.left < len(scattered):
            return
        branches, sides = map(np.array, zip(*self._unseen, strict=True))
        taken = self._space.of_graph(passes.side_graph(self._graph, branches))(scattered)
        missing = np.flatnonzero((taken == sides[:, None]).sum(axis=1) < 3)
        for j in missing[:_MOST_CLIMBS].tolist():
            if (margin := passes.branch_margin(self._graph, branches[j])) is not None:
                evaluate, sign = self._space.of_graph(margin), 1 if sides[j] else -1
                yield from _climbed(self._space, _signed(evaluate, sign), self._z, _RAREST)


def _signed(evaluate: Callable[[Array], Array], sign: float) -> Surface:
    return lambda z: sign * evaluate(z)[0]


def _climbed(space: NormalSpace, margin: Surface, z: Array, rarest: float) -> Iterator[Array]:
    if space.left > len(z) + 30 * _PARTICLES:
        cloud = climb(space, margin, z, margin(z), _PARTICLES, rarest)
        if cloud is not None and cloud.arrived:
            yield cloud.z


def other_modes(
    space: NormalSpace, target: Target, inside: Array, rarest: float
) -> Iterator[Array]:
    """Points from climbs of each part of a margin that decides at none of the points `inside`.

    A climb of the whole margin follows the part in the smallest units, and can lose the others.
    """
    z, boundary = target.z[:_ROWS], target.boundary
    if boundary is None:
        return
    if boundary.graph is None:
        for margin in space.sides_of_event(target.output):
            if not len(inside) or not (margin(inside) > 0).any():
                yield from _climbed(space, margin, z, rarest)
        return
    graph = boundary.graph
    branches = _evenly(passes.branches_of(graph, extremes_only=True), _MOST_BRANCHES)
    if not len(branches) or space.left < len(inside):
        return
    taken = np.empty((len(branches), 0))
    if len(inside):
        taken = space.of_graph(passes.side_graph(graph, branches))(inside)
    missing = [
        (branch, side)
        for branch, own in zip(branches.tolist()[::-1], taken[::-1], strict=True)
        for side in (False, True)
        if not (own == side).any()
    ]
    for branch, side in missing[:_MOST_CLIMBS]:
        evaluate = space.of_graph(passes.isolated(graph, branch, side))
        yield from _climbed(space, _signed(evaluate, boundary.sign), z, rarest)
