"""Running trials on given points, with the generators routed to those, or else seeded by them."""

import contextlib
import functools
import os
import random
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.random import RandomState, default_rng

from mc_ext._trials import routes
from mc_ext._trials.source import Source

from .._distributions.families.location_scale import Normal
from .._types import Array, Function
from .hold import Hold, StandIns, dressed

_LONGEST_DECK = 10_000  # a longer list is taken for data, which are not copied for each call
_SEED_BITS = 0x5EED << 64  # they keep the seed of a trial's `rng` apart from those of the others


class Points(NamedTuple):
    """For each of some trials: its coordinates, the seed of its later draws, and its arguments."""

    uniforms: Array
    normals: Array
    seeds: Array
    arguments: list[Any]  # tuples, or dicts

    @classmethod
    def of_seeds(cls, seeds: Array, arguments: list[Any]) -> "Points":
        none = np.empty((len(seeds), 0))
        return cls(none, none, seeds.astype(np.uint64), arguments)

    def chosen(self, rows: Array) -> "Points":
        arguments = [self.arguments[row] for row in rows.tolist()]
        return Points(self.uniforms[rows], self.normals[rows], self.seeds[rows], arguments)


def methods_of(owner: object) -> dict[str, Callable[..., Any]]:
    return {name: getattr(owner, name) for name in dir(owner) if not name.startswith("_")}


class _Plain(random.Random):
    """The standard library's own algorithms, on a source's numbers."""

    def __init__(self, source: Source) -> None:
        self._numbers = routes.Stdlib(source, None)

    def random(self) -> float:
        return self._numbers.random()

    def getrandbits(self, k: int, /) -> int:
        return self._numbers.getrandbits(k)

    def gauss(self, mu: float = 0.0, sigma: float = 1.0) -> float:
        return self.normalvariate(mu, sigma)  # which keeps no draw for the next trial


@functools.cache
def source() -> Source:
    """The one of this process. Code that has kept a stand-in thus stays right in later trials."""
    return Source(Normal()._kept_sampler, int.from_bytes(os.urandom(8)))


@functools.cache
def _stand_ins() -> tuple[StandIns, RandomState]:
    bits: Any = source()
    legacy = RandomState(bits)
    modern = methods_of(routes.Modern(bits, np.random.Generator(bits)))
    del modern["seed"]
    stand_ins = StandIns(
        bits,
        methods_of(routes.Stdlib(bits, _Plain(bits))),
        methods_of(routes.Legacy(bits, legacy)),
        dressed(np.random.Generator, bits, modern),
    )
    return stand_ins, legacy


def _items(deck: Any) -> list[Any]:
    """What tells one order of a list, or of an array, from another."""
    return list(map(id, deck)) if type(deck) is list else deck.view(f"V{deck.itemsize}").tolist()


def _is_deck(value: Any) -> bool:
    is_array = type(value) is np.ndarray and value.ndim == 1 and value.dtype.kind in "biufU"
    return (is_array or type(value) is list) and len(value) <= _LONGEST_DECK


class TrialFailed(Exception):
    """Its argument is the row, and its cause the error of the user's code."""


class Runner:
    """It calls a function for each point. A trial's value then depends on its point alone."""

    def __init__(self, function: Function, takes_rng: bool) -> None:
        self._function = function
        self._takes_rng = takes_rng
        self.hold = Hold(function)
        self.shuffled: dict[str, None] = {}  # the names of such lists as `_decks_kept` has met
        self.seconds = 0.0  # that the function took in the latest call, without our set-up
        self._seeds_twisters = False  # it draws from one by a way that has no stand-in

    @contextlib.contextmanager
    def _decks_kept(self) -> Iterator[None]:
        """A list that outlives the trials, and that they only shuffle, gets its order back."""
        decks = [(name, x, x.copy()) for name, x, _ in self.hold.variables if _is_deck(x)]
        outer, source().decks = source().decks, {id(x): [x, None, None] for _, x, _ in decks}
        try:
            yield
        finally:
            source().decks = outer
            for name, deck, first in decks:
                now, before = _items(deck), _items(first)
                if now != before and sorted(now) == sorted(before):
                    deck[:] = first
                    self.shuffled[name] = None

    def _run(
        self, function: Function, points: Points, before: Any, after_bits: Callable[[], None]
    ) -> list[Any]:
        uniforms, normals, seeds, arguments = points
        started = time.perf_counter()
        try:
            return source().run(
                function,
                arguments,
                uniforms,
                normals,
                seeds,
                before,
                after_bits,
                self.hold.twisters,
            )
        except Exception as error:
            raise TrialFailed(source().row) from error
        finally:
            self.seconds = time.perf_counter() - started

    def unheld(self, points: Points) -> list[Any]:
        """The results of a function that draws nothing, so that threads need not take turns."""
        results: list[Any] = []
        try:
            for given in points.arguments:
                is_named = isinstance(given, dict)
                result = self._function(**given) if is_named else self._function(*given)
                is_reusable = type(result) in (list, dict, np.ndarray)
                results.append(result.copy() if is_reusable else result)
        except Exception as error:
            raise TrialFailed(len(results)) from error
        return results

    def seeded(self, points: Points) -> list[Any]:
        """The results, with every generator seeded for each trial. That suits any code."""
        function, seed_of_rng = self._function, [0]

        def seed(number: int) -> None:
            seed_of_rng[0] = _SEED_BITS | number
            self.hold.seed(number)

        def with_rng(**named: Any) -> Any:
            return self._function(default_rng(seed_of_rng[0]), **named)

        with self.hold.kept(), self._decks_kept():
            return self._run(with_rng if self._takes_rng else function, points, seed, lambda: None)

    def routed(self, points: Points) -> list[Any]:
        """The results, with the draws taken from the points."""
        hold, (stand_ins, plain) = self.hold, _stand_ins()
        function = self._function
        if self._takes_rng:
            function = functools.partial(function, stand_ins.modern)

        def forget_normals() -> None:
            hold.forget_normals()
            RandomState.__init__(plain, stand_ins.bits)

        while True:
            with hold.kept(), hold.routed(stand_ins), self._decks_kept():
                for twister in hold.twisters:
                    twister.gauss_next = None  # type: ignore[attr-defined]
                forget_normals()
                before = hold.twister_states()
                seed = hold.seed_twisters if self._seeds_twisters else None
                results = self._run(function, points, seed, forget_normals)
                if self._seeds_twisters or hold.twister_states() == before:
                    return results
            self._seeds_twisters = True
