"""g at a fine level less g at the coarse one, on draws that keep the two close.

Whatever the rule, each level gets draws of its own law. So a poor rule only costs time.
"""

import itertools
import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._types import Array
from ..callee import Callee
from ..streams import NORMAL, Stream, dealt, law_for, streams_of

_ADDITIVE = ("poisson", "standard_gamma")  # two draws add up to one of twice the parameter
_MOST_TRIED = 8  # offsets, and strides
_MOST_RULES = 64  # that are tried in all, each on a few hundred rows
_ROUNDING = 2.0**-40  # of a value, which a sum over the most steps stays within
_ROOT_HALF = math.sqrt(0.5)


class Rule(NamedTuple):
    """How a run of draws follows the parameter m. It has c m + e draws, along its last axis."""

    offset: int = 0  # those of the e that come first
    stride: int = 1  # the draws in each step, if the c paths take turns
    is_summed: bool = True  # as steps of a path are; or else as a sample, which is cut in halves


Rules = Mapping[tuple[Any, int], Rule]  # by the name of the law, and the number of the run


class Run(NamedTuple):
    """The places of some draws in the fine stream and in the coarse one."""

    fine: Array
    coarse: Array

    def paths(self, steps: int) -> int:
        """c, for a coarse level of that many steps; or 0 if it does not follow those."""
        fine, coarse = self.fine.shape[-1], self.coarse.shape[-1]
        paths, rest = divmod(fine - coarse, steps)
        return paths if paths > 0 and not rest and coarse >= paths * (steps - 1) else 0

    def rules(self, steps: int) -> Iterator[Rule]:
        paths = self.paths(steps)
        spare = max(self.coarse.shape[-1] - paths * steps, 0)
        offsets = dict.fromkeys([*range(min(spare, _MOST_TRIED)), spare])
        strides = [k for k in range(paths, 0, -1) if paths % k == 0][:_MOST_TRIED]
        return itertools.starmap(Rule, itertools.product(offsets, strides, (True, False)))


def _runs(fine: Stream, coarse: Stream) -> list[Run]:
    """One for each pair of arrays, if both make as many; or else one for the whole stream."""

    def places(stream: Stream) -> list[Array]:
        ends = np.cumsum([math.prod(shape) for _, shape in stream.members]).tolist()
        pairs = zip(stream.members, ends, strict=True)
        return [np.arange(end - math.prod(x), end).reshape(x or 1) for (_, x), end in pairs]

    if len(fine.members) != len(coarse.members):
        return [Run(np.arange(fine.size), np.arange(coarse.size))]
    found = []
    for a, b in zip(places(fine), places(coarse), strict=True):
        axes = [
            i for i, pair in enumerate(zip(a.shape, b.shape, strict=False)) if pair[0] != pair[1]
        ]
        is_axis = a.ndim == b.ndim and len(axes) == 1
        found.append(Run(*(np.moveaxis(x, axes[0], -1) if is_axis else x.ravel() for x in (a, b))))
    return found


def _as_paths(places: Array, paths: int, steps: int, rule: Rule) -> tuple[Array, Array]:
    """The places by path and step; and those of the other draws."""
    own = slice(rule.offset, rule.offset + paths * steps)
    by_step = places[..., own].reshape(-1, steps, rule.stride)
    return by_step.transpose(0, 2, 1).reshape(-1, steps), np.delete(places, own, -1).ravel()


def _padded(runs: list[Run], steps: int, fine: int, coarse: int) -> tuple[list[Run], int, int]:
    """A path of m - 1 steps gets one more, which g never reads. It also gives the new counts."""
    padded = []
    for run in runs:
        lacking = max(run.paths(steps) * steps - run.coarse.shape[-1], 0)
        added = np.arange(run.fine[..., :lacking].size).reshape(*run.fine.shape[:-1], lacking)
        padded.append(
            Run(
                *(
                    np.append(x, first + added, -1)
                    for x, first in zip(run, (fine, coarse), strict=True)
                )
            )
        )
        fine, coarse = fine + added.size, coarse + added.size
    return padded, fine, coarse


class Link:
    """From the input of a fine stream to its values, and to those of the coarse stream.

    Normal steps are built from coarse to fine, so that the first coordinates matter most.
    """

    def __init__(self, key: Any, fine: Stream, coarse: Stream, rules: Rules, steps: int) -> None:
        self._steps = steps
        runs, self.count, made_count = _padded(_runs(fine, coarse), steps, fine.size, coarse.size)
        summed = [(np.empty((0, 2 * steps), np.intp), np.empty((0, steps), np.intp))]
        # For each coarse draw that is no sum, its fine one: in the first half, and in the second.
        taken = np.full((2, made_count), -1)
        for number, run in enumerate(runs):
            paths, rule = run.paths(steps), rules.get((key[0], number), Rule())
            if paths and rule in set(run.rules(steps)):
                own, others = _as_paths(run.fine, paths, 2 * steps, rule)
                made, rest = _as_paths(run.coarse, paths, steps, rule)
                taken[:, rest] = others[: len(rest)]
                if rule.is_summed and key == NORMAL:
                    summed.append((own, made))
                else:
                    taken[:, made] = own[:, ::2], own[:, 1::2]
            elif run.coarse.size <= run.fine.size:
                taken[:, run.coarse.ravel()] = run.fine.ravel()[: run.coarse.size]
        own, made = (np.vstack(each) for each in zip(*summed, strict=True))
        self.paths = len(own)
        self._order = np.argsort(np.append(np.setdiff1d(np.arange(self.count), own), own))
        taken[:, made] = self.count + np.arange(made.size).reshape(made.shape)
        self.is_whole = bool((taken >= 0).all())
        self._taken = taken if (taken[0] != taken[1]).any() else taken[:1]

    def __call__(self, x: Any) -> tuple[Any, list[Any]]:
        """The fine values, and one or two sets of coarse ones."""
        if not self.paths:
            return x, [x[:, taken] for taken in self._taken]
        paths, size = self.paths, 2 * self._steps * self.paths
        spare = len(self._order) - size
        length = self._steps // (self._steps & -self._steps)
        z = coarse = x[:, spare : spare + paths * length].reshape(-1, paths, length)
        while length <= self._steps:
            detail = x[:, spare + paths * length : spare + 2 * paths * length]
            coarse, detail, length = z, detail.reshape(-1, paths, length), 2 * length
            z = (np.stack([z + detail, z - detail], axis=3) * _ROOT_HALF).reshape(-1, paths, length)
        fine = np.concatenate([x[:, :spare], z.reshape(-1, size)], axis=1)[:, self._order]
        both = np.concatenate([fine, coarse.reshape(-1, size // 2)], axis=1)
        return fine, [both[:, taken] for taken in self._taken]


class _Sums:
    """The Link of counts or of gamma draws, whose law has the length of a step in it."""

    def __init__(self, runs: list[tuple[Array, Array]]) -> None:
        fine, coarse = (np.vstack(each) for each in zip(*runs, strict=True))
        order = np.argsort(coarse, axis=None)
        self._pairs = fine[:, ::2].ravel()[order], fine[:, 1::2].ravel()[order]

    @classmethod
    def of(cls, key: Any, fine: Stream, coarse: Stream, rules: Rules, steps: int) -> "_Sums | None":
        found = []
        for number, run in enumerate(_runs(fine, coarse)):
            paths, rule = run.paths(steps), rules.get((key[0], number), Rule())
            if run.coarse.shape[-1] != paths * steps or rule not in set(run.rules(steps)):
                return None
            own, made = (
                _as_paths(x, paths, k * steps, rule)[0] for x, k in zip(run, (2, 1), strict=True)
            )
            found.append((own, made))
        return cls(found)

    def __call__(self, x: Any) -> tuple[Any, list[Any]]:
        return x, [x[:, self._pairs[0]] + x[:, self._pairs[1]]]


def _partner(key: Any, fine: Mapping[Hashable, Stream]) -> Any:
    """The key of the fine stream that a coarse one can be made from, or None."""
    if key in fine:
        return key
    halves = (x for x in fine if isinstance(x, tuple) and x[0] == key[0] and x[0] in _ADDITIVE)
    return next((x for x in halves if math.isclose(2 * x[1], key[1], rel_tol=1e-14)), None)


class Change:
    """A g, of the inputs `laws`. The coarse level has `steps`, and the fine one twice as many.

    A change counts as 0 if it is only rounding in values of these `sizes`.
    """

    def __init__(
        self, fine: Callee, coarse: Callee, steps: int, rules: Rules, sizes: Array | float = 0.0
    ) -> None:
        self._fine, self._coarse = fine, coarse
        self._rounding = _ROUNDING * sizes
        self._streams = of_fine, of_coarse = streams_of(fine.inputs), streams_of(coarse.inputs)
        self.laws = [law_for(key, stream) for key, stream in of_fine.items()]
        self._links: dict[Hashable, tuple[Hashable, Link | _Sums | None]] = {}
        self.apart: list[Hashable] = []  # the coarse streams that have an input of their own
        self.choices: dict[tuple[Any, int], list[Rule]] = {}
        for key, stream in of_coarse.items():
            partner, link = _partner(key, of_fine), None
            if isinstance(partner, tuple):
                arguments = partner, of_fine[partner], stream, rules, steps
                link = Link(*arguments) if partner == key else _Sums.of(*arguments)
                for number, run in enumerate(_runs(of_fine[partner], stream)):
                    if run.paths(steps):
                        self.choices[partner[0], number] = list(run.rules(steps))
            if isinstance(partner, str) or (
                link and getattr(link, "is_whole", True) and not self._is_taken(partner)
            ):
                self._links[key] = partner, link
                if isinstance(link, Link):
                    self.laws[list(of_fine).index(partner)] = stream.law.iid(link.count)
            else:
                self.apart.append(key)
                self.laws.append(law_for(key, stream))

    def _is_taken(self, partner: Hashable) -> bool:
        return any(partner == each for each, _ in self._links.values())

    def both(self, draws: Sequence[Any]) -> tuple[Any, Any]:
        """The values at the fine level, and at the coarse one."""
        of_fine, of_coarse = self._streams
        fine = dict(zip(of_fine, draws, strict=False))
        coarse = {key: [x] for key, x in zip(self.apart, draws[len(fine) :], strict=True)}
        for key, (partner, link) in self._links.items():
            fine[partner], coarse[key] = (
                link(fine[partner]) if link else (fine[partner], [fine[partner]])
            )
        count = max(map(len, coarse.values()))
        halves = ({key: x[half % len(x)] for key, x in coarse.items()} for half in range(count))
        total = sum(self._coarse(dealt(of_coarse, half)) for half in halves)
        return self._fine(dealt(of_fine, fine)), total / count

    def __call__(self, *draws: Any) -> Any:
        fine, coarse = self.both(draws)
        change = fine - coarse
        return np.where(np.abs(change) <= self._rounding, 0.0, change)

    def looseness(self, rows: int) -> float:
        """The mean size of the change, over that between two rows: 0 is best, and 1 no coupling."""
        fine, coarse = self.both([law.sample(rows, rng=i) for i, law in enumerate(self.laws)])
        apart = np.abs(fine - np.roll(coarse, 1, axis=0)).mean(axis=0)
        return float(np.mean(np.abs(fine - coarse).mean(axis=0) / np.where(apart > 0, apart, 1)))


def best_rules(fine: Callee, coarse: Callee, steps: int, rows: int) -> tuple[Rules, float]:
    """The rule for each run in turn that brings the two levels closest; and their looseness."""
    rules: dict[tuple[Any, int], Rule] = {}
    change = Change(fine, coarse, steps, rules)
    least = change.looseness(rows)
    trials = [{key: rule} for key, own in change.choices.items() for rule in own if rule != Rule()]
    # Several runs may gain only if all are changed at once.
    trials[:0] = [dict.fromkeys(change.choices, Rule(is_summed=False))] * (len(change.choices) > 1)
    for tried in trials[:_MOST_RULES]:
        if (found := Change(fine, coarse, steps, rules | tried).looseness(rows)) < 0.9 * least:
            rules, least = rules | tried, found
    return rules, least
