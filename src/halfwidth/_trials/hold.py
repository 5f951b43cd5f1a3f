"""A hold on the generators that a function can reach: to seed them, or to stand in for them.

Code that names a global generator can only be steered by changing what is global. Each change is
made under one lock, and undone when its context ends, whatever has ended it.
"""

import contextlib
import os
import pickle
import random
import threading
import types
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.random import MT19937, RandomState

from . import scipy_draws
from .variables import GENERATORS, Variable, variables_of

TWISTER: random.Random = random.random.__self__  # type: ignore[attr-defined]
LEGACY = np.random.mtrand._rand
_LEGACY_SEED = np.random.seed
_seed_twister = random.Random.seed
_ABSENT = object()
_lock = threading.RLock()


def _renew_lock() -> None:
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)

Methods = Mapping[str, Callable[..., Any]]


class _RandomState(RandomState):
    """One whose instances can be given methods of their own."""


class _Generator(np.random.Generator):
    """Likewise."""


def dressed(kind: type, bits: Any, methods: Methods) -> Any:
    """A RandomState or a Generator on those bits, with these methods in place of its own."""
    generator = (_Generator if kind is np.random.Generator else _RandomState)(bits)
    vars(generator).update(methods)
    return generator


class States(NamedTuple):
    twisters: list[Any]
    legacy: list[tuple[RandomState, Any]]
    bits: list[tuple[Any, Any]]


class StandIns(NamedTuple):
    """What takes the place of each kind of generator."""

    bits: Any  # from which NumPy's own methods draw
    stdlib: Methods
    legacy: Methods
    modern: np.random.Generator


@contextlib.contextmanager
def replacing(changes: list[tuple[Any, str, Any]]) -> Iterator[None]:
    """A context in which each (owner, name, value) holds."""
    before = [(owner, name, vars(owner).get(name, _ABSENT)) for owner, name, _ in changes]
    try:
        for owner, name, value in changes:
            setattr(owner, name, value)
        yield
    finally:
        for owner, name, value in before:
            if value is not _ABSENT:
                setattr(owner, name, value)
            elif name in vars(owner):
                delattr(owner, name)


def owner_of(value: Any) -> Any:
    """The generator that a value is, or is a method of; or None."""
    if value is _LEGACY_SEED:
        return LEGACY
    if type(value) in (types.MethodType, types.BuiltinMethodType):
        value = value.__self__
    return value if issubclass(type(value), GENERATORS) else None


def _reseed(bits: Any, seed: int) -> None:
    if type(bits) is MT19937:  # a SeedSequence would take ten times as long
        bits._legacy_seeding([seed >> shift & 0xFFFFFFFF for shift in (0, 32, 64, 96)])
    else:
        bits.__setstate__(type(bits)(seed).__getstate__())


class Hold:
    """The global generators, and those that the function can reach now."""

    def __init__(self, function: Any) -> None:
        self.variables = variables_of(function)
        self._sites = [each for each in self.variables if owner_of(each.value) is not None]
        owners = [TWISTER, LEGACY, *(owner_of(site.value) for site in self._sites)]
        owners = list({id(x): x for x in owners if not isinstance(x, random.SystemRandom)}.values())
        self.twisters = tuple(x for x in owners if isinstance(x, random.Random))
        self._legacy = [x for x in owners if isinstance(x, RandomState)]
        self._modern = [x for x in owners if isinstance(x, np.random.Generator)]
        self._bare = [x for x in owners if isinstance(x, np.random.BitGenerator)]

    @property
    def count(self) -> int:
        """The places in which it has found a generator."""
        return len(self._sites)

    @property
    def can_route(self) -> bool:
        """Nothing can stand in for a bare bit generator."""
        return not self._bare

    def _bit_generators(self) -> list[Any]:
        found = [*(x.bit_generator for x in self._modern), *self._bare]
        return [bits for bits in found if isinstance(bits, np.random.BitGenerator)]

    def _unrouted_legacy(self) -> list[RandomState]:
        """All of them, unless this run is part of a trial of another."""
        return [x for x in self._legacy if isinstance(x._bit_generator, np.random.BitGenerator)]

    def twister_states(self) -> list[Any]:
        return [random.Random.getstate(twister) for twister in self.twisters]

    @staticmethod
    def alone() -> contextlib.AbstractContextManager[object]:
        """A context in which no other thread runs trials."""
        return _lock

    def states(self) -> States:
        return States(
            self.twister_states(),
            [(x, x.get_state(legacy=False)) for x in self._unrouted_legacy()],
            [(x, x.__getstate__()) for x in self._bit_generators()],
        )

    def have_moved_since(self, states: States) -> bool:
        def numbers(of: States) -> bytes:
            return pickle.dumps([state for _, state in (*of.legacy, *of.bits)])

        now = self.states()
        return now.twisters != states.twisters or numbers(now) != numbers(states)

    def restore(self, states: States) -> None:
        for twister, own in zip(self.twisters, states.twisters, strict=True):
            random.Random.setstate(twister, own)
        for generator, state in states.legacy:
            generator.set_state(state)
        for bits, state in states.bits:
            bits.__setstate__(state)

    @contextlib.contextmanager
    def kept(self) -> Iterator[None]:
        """A context at whose end every generator is as it was."""
        with _lock:
            states = self.states()
            try:
                yield
            finally:
                self.restore(states)

    def seed_twisters(self, seed: int) -> None:
        for place, twister in enumerate(self.twisters):
            _seed_twister(twister, seed << 16 | place)

    def seed(self, seed: int) -> None:
        """Give each generator a seed of its own, from one of up to 112 bits."""
        self.seed_twisters(seed)
        for place, generator in enumerate(self._unrouted_legacy(), len(self.twisters)):
            _reseed(generator._bit_generator, seed << 16 | place)
        for place, bits in enumerate(self._bit_generators(), len(self._sites) + 2):
            _reseed(bits, seed << 16 | place)
        self.forget_normals()

    def forget_normals(self) -> None:
        """A RandomState makes normal draws in pairs, and keeps the second."""
        for generator in self._legacy:
            RandomState.__init__(generator, generator._bit_generator)

    @contextlib.contextmanager
    def routed(self, to: StandIns) -> Iterator[None]:
        """A context in which the function draws from the stand-ins. Use it within `kept`."""
        legacy = dressed(RandomState, to.bits, to.legacy)
        changes: list[tuple[Any, str, Any]] = [
            (np.random, name, method) for name, method in to.legacy.items()
        ]
        for owner in (random, *(x for x in self.twisters if type(x) is random.Random)):
            changes += [(owner, name, method) for name, method in to.stdlib.items()]
        changes += scipy_draws.changes(legacy, LEGACY)
        generators: list[Any] = [*self._legacy, *self._modern]
        rebased = [(x, x._bit_generator) for x in generators]
        sites = [(site, _in_place_of(site, to, legacy)) for site in self._sites if site.put]
        try:
            for generator, _ in rebased:
                _rebase(generator, to.bits)
            self._legacy.append(legacy)
            for site, value in sites:
                site.put(value)  # type: ignore[misc]
            with replacing(changes):
                yield
        finally:
            self._legacy = [x for x in self._legacy if x is not legacy]
            for site, _ in sites:
                site.put(site.value)  # type: ignore[misc]
            for generator, bits in rebased:
                _rebase(generator, bits)


def _rebase(generator: Any, bits: Any) -> None:
    is_modern = isinstance(generator, np.random.Generator)
    (np.random.Generator if is_modern else RandomState).__init__(generator, bits)


def _in_place_of(site: Variable, to: StandIns, legacy: RandomState) -> Any:
    """A subclass of the user's stays as it is, and so does a twister, whose methods are changed."""
    value, owner = site.value, owner_of(site.value)
    if type(owner) is random.Random:
        return value if value is owner else to.stdlib.get(value.__name__, value)
    other = {RandomState: legacy, np.random.Generator: to.modern}.get(type(owner))
    if other is None:
        return value
    return other if value is owner else getattr(other, value.__name__)
