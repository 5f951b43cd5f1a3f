"""A term for each jump: its size, times the rate at which rows cross it (Fu and Hu, 1997).

Each row is moved along a direction onto the jump, and weighted by the normal density there. That
finds all of the jump only if its margin is monotone along that direction, so a pilot tests it.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from mc_ext._evaluation.sharing import dependent, needed

from ..._compiler.derivatives import JUMPS, Copy, Differentiated
from ..._compiler.graph import Graph
from ..._distributions.families.location_scale import Normal
from ..._tracing.traced import FLOAT, Traced
from ..._types import Array
from .evaluation import Evaluated
from .rates import NoGraph
from .roots import Search

_MOST_JUMPS, _MOST_GROUPS = 1024, 24  # beyond these, differences cost less
_APART = 3  # jumps along one direction that each get a term; of more, a row takes one at random
_REACHES = (12.0, 8.0, 6.5)  # the least leaves out a probability of 1e-10
_LINES, _POINTS = 192, 25  # on which a margin is tested, and on each of those
_SOLVED_LINES = 2048  # on which the search must find every root that matters
_MOST_STEPS, _SPARE_STEPS = 48, 2  # of a search: in all, and beyond what those lines needed
_SIDE = 1e-7  # from a root, at which g is taken on each side; the root is 100 times closer
_CONTINUOUS = 1e-3  # of a margin's spread. A larger change across a root is a jump of its own


class Group(NamedTuple):
    """Jumps, by their places among all, that are reached along one direction."""

    members: list[int]
    direction: Array
    search: Search
    start: float = 0.0
    steps: int = 0


def _normals(rows: int, width: int, seed: int) -> Array:
    """Every other row is widened, to reach what is rare."""
    z = Normal().sample(rows * width, rng=seed).reshape(rows, width)
    return np.asarray(z * np.resize([1.0, 2.0], rows)[:, None])


class Jumps:
    """Those of a graph that move with the parameters. `continuous` marks its axes that are so."""

    def __init__(self, of: Differentiated, continuous: Array) -> None:
        self._continuous, self._width = continuous, len(continuous)
        links = np.array(of.source.links, np.int32)
        is_needed = needed(of.source.nodes, links)
        self.nodes = [
            place
            for place, name in enumerate(of.names)
            if name in JUMPS and is_needed[place] and of.is_moved_through(place, JUMPS[name].rules)
        ]
        self.groups: list[Group] = []
        if len(self.nodes) > _MOST_JUMPS:
            raise NoGraph(f"it has more than {_MOST_JUMPS:,} jumps")
        if not self.nodes:
            return
        self._is_stepped = np.array([JUMPS[of.names[place]].is_stepped for place in self.nodes])
        graph = Graph()
        copy = of.copied_to(graph, graph.load(0, self._width))
        graph.output(np.array([copy.margin(place) for place in self.nodes]))
        self._margins = Evaluated(graph, self._width)
        sample = self._margins(_normals(_SOLVED_LINES // 2, self._width, 0))
        self._spreads = np.nan_to_num(sample, posinf=0, neginf=0).std(axis=1)
        is_drawn = dependent(of.source.nodes, links, 1 + np.flatnonzero(continuous))[self.nodes]
        self._require_clear(sample[~is_drawn], self._is_stepped[~is_drawn])
        if self._are_on_jumps(sample[is_drawn], np.flatnonzero(is_drawn)).any():
            raise NoGraph("many rows lie just on one of its jumps")
        found = self._grouped(np.flatnonzero(is_drawn).tolist())
        self.groups = [self._with_steps(group) for group in found]

    def _are_on_jumps(self, margins: Array, members: Array | list[int]) -> Array:
        return np.asarray(margins == np.where(self._is_stepped[members, None], np.rint(margins), 0))

    @staticmethod
    def _require_clear(margins: Array, is_stepped: Array) -> None:
        """A jump that no continuous draw reaches adds nothing, unless some rows lie just on it."""
        gaps = np.where(is_stepped[:, None], margins - np.rint(margins), margins)
        if (np.abs(gaps) <= 1e-9 * np.abs(margins).max(axis=1, initial=1)[:, None]).any():
            raise NoGraph("a jump lies just at a value of a discrete draw")

    def _gradients(self) -> Array:
        """The mean direction in which each margin rises."""
        axes = np.flatnonzero(self._continuous)
        total = np.zeros((len(self.nodes), self._width))
        for z in _normals(int(np.clip(2048 // len(axes), 4, 64)), self._width, 1):
            moved = np.tile(z, (len(axes) + 1, 1))
            moved[1 + np.arange(len(axes)), axes] += 1e-5
            values = self._margins(moved)
            slopes = np.nan_to_num(values[:, 1:] - values[:, :1], posinf=0, neginf=0)
            total[:, axes] += slopes / (np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300)
        return total

    def _on_lines(self, z: Array, direction: Array, t: Array, members: Sequence[int]) -> Array:
        """The margins at t on the line through each z, shaped (members, lines)."""
        return self._margins(z + np.outer(t - z @ direction, direction), np.array(members))

    def _trends(self, direction: Array, reach: float, members: list[int]) -> Array:
        """For each margin: 1 or -1 as it mostly rises or falls, if it is monotone; or else 0.

        It may be flat only at a value that is off its jump, and that no other draw changes.
        """
        z = _normals(_LINES, self._width, 2)
        nudged = z + 1e-3 * self._continuous * _normals(_LINES, self._width, 3)
        rises, falls = np.zeros((2, len(members), _LINES), bool)
        is_wrong, before = np.zeros(len(members), bool), None
        for t in np.linspace(-reach, reach, _POINTS):
            values = self._on_lines(z, direction, np.full(_LINES, t), members)
            if before is not None:
                rises, falls = rises | (values > before), falls | (values < before)
                if (is_flat := values == before).any():
                    beside = self._on_lines(nudged, direction, np.full(_LINES, t), members)
                    is_wrong |= (is_flat & (beside != values)).any(axis=1)
                    is_wrong |= (is_flat & self._are_on_jumps(values, members)).any(axis=1)
            before, is_wrong = values, is_wrong | np.isnan(values).any(axis=1)
        is_wrong |= (rises & falls).any(axis=1) | ~(rises | falls).any(axis=1)
        return np.where(is_wrong, 0, np.where(rises.sum(axis=1) >= falls.sum(axis=1), 1, -1))

    def _grouped(self, left: list[int]) -> list[Group]:
        gradients = self._gradients() if left else np.empty((0, 0))
        groups: list[Group] = []
        while left:
            own = gradients[left[-1]]
            units = gradients[left] / (np.linalg.norm(gradients[left], axis=1)[:, None] + 1e-300)
            common = np.sign(units @ own) @ units
            axes = (np.eye(1, self._width, axis)[0] for axis in np.argsort(-np.abs(own))[:3])
            tried = [
                x / np.linalg.norm(x)
                for x in (*[common] * (len(left) > _APART), own, *axes)
                if x.any()
            ]
            for direction, reach in itertools.product(tried, _REACHES):
                trends = self._trends(direction, reach, left)
                if trends[-1]:
                    break
            else:
                raise NoGraph("no direction was found along which one of its jumps is crossed once")
            # A margin that the direction hardly moves would give a term with a large variance.
            is_alike = (trends == trends[-1]) & (
                self._is_stepped[left] == self._is_stepped[left[-1]]
            )
            is_alike &= np.abs(units @ direction) > 0.05
            members = [*itertools.compress(left[:-1], is_alike), left[-1]]
            members = members if len(members) > _APART else members[-1:]
            groups.append(Group(members, direction, Search(reach, bool(trends[-1] > 0))))
            left = [member for member in left if member not in members]
            if len(groups) > _MOST_GROUPS:
                raise NoGraph(f"its jumps lie in more than {_MOST_GROUPS} directions")
        return groups

    def _with_steps(self, group: Group) -> Group:
        """The group with a start for its search, and the steps in which that finds every root."""
        z = _normals(_SOLVED_LINES, self._width, 4)
        members, own = group.members, z @ group.direction
        chosen = np.arange(len(z)) // 2 % len(members), np.arange(len(z))

        def margin(t: Array) -> Array:
            return np.asarray(self._on_lines(z, group.direction, t, members)[chosen] - level)

        is_stepped, level, start = self._is_stepped[members[0]], np.zeros(len(z)), 0.0
        own = own.clip(-_REACHES[-1], _REACHES[-1])
        if is_stepped:
            level = np.floor(margin(own)) + np.arange(len(z)) // 2 % 2
        ends = [margin(np.full(len(z), side * group.search.reach)) > 0 for side in (-1, 1)]
        has_root = ends[0] != ends[1]
        low, high = np.full(len(z), -group.search.reach), np.full(len(z), group.search.reach)
        for _ in range(42):
            is_past = (margin(roots := (low + high) / 2) > 0) != ends[0]
            low, high = np.where(is_past, low, roots), np.where(is_past, roots, high)
        density = np.exp(-(roots**2) / 2) * has_root
        matters = density > 1e-7 * density.max()
        if matters.any():
            start = float(np.average(roots, weights=density))
        steps = group.search.steps(margin, own if is_stepped else np.full(len(z), start))
        for count, t in enumerate(itertools.islice(steps, _MOST_STEPS), 1):
            is_found = np.abs(t - roots) < _SIDE / 100
            if is_found[matters].all() and (
                not is_stepped or (is_found | (np.abs(t) > 6))[~matters].all()
            ):
                return group._replace(start=start, steps=count + _SPARE_STEPS)
        raise NoGraph("the place of one of its jumps could not be found in every row")

    def terms(self, of: Differentiated, z: Traced, choice: Any) -> Any:
        """The sum of them, shaped (rows, outputs, parameters), for a graph of this structure."""
        return sum(_Term(self, group, of, z, choice).value() for group in self.groups)

    def crossed(self, below: Any, above: Any) -> Any:
        """For the margins on each side of a root: which of them cross there, and do not leap."""
        sides = (np.where(self._is_stepped, np.floor(x), x > 0) for x in (below, above))
        sizes = np.where(self._is_stepped, np.minimum(self._spreads, 1), self._spreads)
        return np.not_equal(*sides) & (np.abs(above - below) <= _CONTINUOUS * sizes)


class _Term:
    """That of one group, as nodes of the graph that z is in."""

    def __init__(self, jumps: Jumps, group: Group, of: Differentiated, z: Any, choice: Any) -> None:
        self._jumps, self._group, self._of, self._graph = jumps, group, of, z.graph
        self._axes = np.flatnonzero(group.direction)
        self._z = z
        self._own = (z[:, self._axes] * group.direction[self._axes]).sum(axis=1)
        count = len(group.members)
        index = (
            self._own * 0
            if count == 1
            else np.fmin(np.floor(special.ndtr(choice) * count), count - 1)
        )
        self._hits = index[:, None] == np.arange(count)

    def _values(self, cells: Any) -> Any:
        return Traced(self._graph, np.array(cells, np.int32)[None], 0, FLOAT)

    def _at(self, t: Any) -> Copy:
        z = self._z.copy()
        z[:, self._axes] += (t - self._own)[:, None] * self._group.direction[self._axes]
        return self._of.copied_to(self._graph, z.cells[0])

    def _margins(self, copy: Copy, members: Sequence[int]) -> Any:
        return self._values([copy.margin(self._jumps.nodes[member]) for member in members])

    def _chosen(self, of_members: Any) -> Any:
        if len(self._group.members) == 1:
            return of_members[:, 0]
        return np.where(self._hits, of_members, 0.0).sum(axis=1)

    def _margin(self, t: Any) -> Any:
        return self._chosen(self._margins(self._at(t), self._group.members))

    def _root(self, margin: Callable[[Any], Any], start: Any) -> Any:
        steps = self._group.search.steps(margin, start)
        return next(itertools.islice(steps, self._group.steps - 1, None))

    def _root_and_weight(self) -> tuple[Any, Any]:
        """A stepped jump is taken at the lower end of the row's own step."""
        if not JUMPS[self._of.names[self._jumps.nodes[self._group.members[0]]]].is_stepped:
            return self._root(self._margin, self._own * 0 + self._group.start), 1.0
        own = np.clip(self._own, -self._group.search.reach, self._group.search.reach)
        level = np.floor(self._margin(own))
        lower = self._root(lambda t: self._margin(t) - level, own)
        upper = self._root(lambda t: self._margin(t) - (level + 1), own)
        side = np.where(own > 0, -1.0, 1.0)  # so that a far tail keeps its digits
        return lower, 1 / np.abs(special.ndtr(side * upper) - special.ndtr(side * lower))

    def value(self) -> Any:
        jumps, members = self._jumps, self._group.members
        root, weight = self._root_and_weight()
        below, above = self._at(root - _SIDE), self._at(root + _SIDE)
        low, high = (self._margins(copy, range(len(jumps.nodes))) for copy in (below, above))
        crossed = jumps.crossed(low, high)
        slope = self._chosen((high - low)[:, members]) / (2 * _SIDE)
        density = np.exp(-0.5 * root * root) * (len(members) / math.sqrt(2 * math.pi))
        # Jumps that coincide each see the whole change of g, and so share it.
        rate = density * weight / (slope * crossed.sum(axis=1))
        seeds = dict(
            zip((jumps.nodes[k] for k in members), self._hits.cells[0].tolist(), strict=True)
        )
        moves = self._values(above.slopes_of_margins(seeds)) * rate[:, None]
        sizes = self._values(above.outputs) - self._values(below.outputs)
        is_there = self._chosen(crossed[:, members] * 1.0) > 0
        return np.where(is_there[:, None, None], sizes[:, :, None] * moves[:, None, :], 0.0)
