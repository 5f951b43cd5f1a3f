"""How each method lays out a run: which n it can use, and where it may stop."""

import functools
from typing import NamedTuple

import numpy as np

from mc_ext._points import METHODS, SOBOL_BITS, Points
from mc_ext._streams import BLOCK_ROWS

from .. import _validation as check
from .._types import Array

__all__ = ["METHODS", "Layout", "Method"]

REPLICATES = 32  # the fewest independent randomisations of a stratified, lhs or sobol run
_FULL = REPLICATES * BLOCK_ROWS  # from this n on, each design fills a block
_FIRST_LOOK = 2 * BLOCK_ROWS
_SOBOL_AXES = 21201


class Layout(NamedTuple):
    group: int  # rows in one observation
    replicates: int  # those that grow with n, or 1
    bits: int  # Sobol direction numbers needed


@functools.lru_cache(maxsize=8)
def _directions(axes: int, bits: int) -> Array:
    """Sobol direction numbers, read off SciPy's unscrambled points.

    In Gray-code order, point 2**b differs from the one before it by direction number b.
    """
    from scipy.stats import qmc

    engine, directions = (
        qmc.Sobol(axes, scramble=False, bits=SOBOL_BITS),
        np.empty((bits, axes), np.uint64),
    )
    last = engine.random(1)
    for b in range(bits):
        while (skip := 2**b - 1 - engine.num_generated) >= 0:
            if skip:
                engine.fast_forward(min(skip, 2**24 // axes))  # in steps, for Ctrl-C
            else:
                last = engine.random(1)
        point = engine.random(1)
        directions[b] = np.bitwise_xor(
            *(np.vstack([last, point]) * 2**SOBOL_BITS).astype(np.uint64)
        )
        last = point
    return check.read_only(directions)


class Method:
    def __init__(self, name: str) -> None:
        self.name = check.choice("method", name, METHODS)
        self.replicated = name not in ("crude", "antithetic")
        self.least = 2 * REPLICATES if self.replicated else 4 if name == "antithetic" else 2
        self.most = REPLICATES << SOBOL_BITS if name == "sobol" else check.MAX_COUNT

    def layout(self, n: int) -> Layout:
        if not self.replicated:
            return Layout(2 if self.name == "antithetic" else 1, 1, 0)
        bits = max(n // REPLICATES, 2).bit_length() - 1
        group = min(1 << bits, BLOCK_ROWS)
        if self.name != "sobol":
            return Layout(group, 1, 0)
        # Spare direction numbers cost little, and save a rebuild at each doubling.
        return Layout(group, REPLICATES if n >= _FULL else 1, max(bits, 16 if n >= _FULL else 10))

    def least_like(self, n: int) -> int:
        """The smallest run whose variance for each evaluation is as low as that of a run of n."""
        if not self.replicated:
            return self.least
        return n if self.name == "sobol" else REPLICATES * self.layout(n).group

    def round_down(self, n: int) -> int:
        if self.name == "sobol":
            return min(1 << n.bit_length() - 1, self.most)
        return n - n % self.layout(n).group

    def round_up(self, n: int) -> int:
        n = max(n, self.least)
        return 1 << (n - 1).bit_length() if self.name == "sobol" else n + -n % self.layout(n).group

    def next_look(self, n: int) -> int:
        """The first count from n on at which a run may stop. They depend on the method alone."""
        if self.replicated and n <= _FULL:
            return next(look for look in (_FULL // 16, _FULL // 4, _FULL) if look >= n)
        if self.name == "sobol":
            return self.round_up(n)
        n = max(n, _FIRST_LOOK)
        step = max(1 << n.bit_length() - 4, BLOCK_ROWS)  # at most an eighth of n
        return n + -n % step

    def is_balanced(self, n: int) -> bool:
        """Whether the first n rows of a longer run give a valid estimate."""
        return self.name != "sobol" or n <= _FULL or n & (n - 1) == 0

    def points(self, seed: int, widths: list[int], layout: Layout) -> Points:
        if self.name != "sobol":
            return Points(seed, widths, self.name, layout.group)
        if sum(widths) > _SOBOL_AXES:
            raise ValueError(
                f'method="sobol" serves at most {_SOBOL_AXES} uniforms a draw, but the inputs take '
                f'{sum(widths)}: try method="lhs"'
            )
        directions = _directions(sum(widths), layout.bits)
        return Points(seed, widths, self.name, layout.group, REPLICATES, directions)
