"""Joe and Kuo's (2008) direction numbers for Sobol points."""

import functools
import itertools
from importlib import resources

import numpy as np

from mc_ext._sampling.points import SOBOL_BITS

from .. import _validation as check
from .._types import Array

MAX_AXES = 21201  # as many as Joe and Kuo give
TABULATED_AXES = 2048  # in our own file, which stays at 100 kB; the rest come from SciPy
_LEAST_AXES = 16  # in a table, which takes no longer to make than a narrower one


@functools.lru_cache(maxsize=8)
def direction_numbers(axes: int, bits: int) -> Array:
    """The direction numbers, shaped (bits, axes): integers of SOBOL_BITS bits."""
    if axes > TABULATED_AXES:
        return check.read_only(from_scipy(axes, bits))
    # A pilot asks for many widths, so each is cut from one of a few tables.
    table_axes = max(1 << (axes - 1).bit_length(), _LEAST_AXES)
    table = from_table(table_axes, 16 if bits <= 16 else SOBOL_BITS)
    return check.read_only(table[:bits, :axes].copy())


@functools.cache
def from_table(axes: int, bits: int) -> Array:
    """Bratley and Fox's (1988) recurrence, on all axes at once."""
    with resources.files(__package__).joinpath("joe_kuo.txt").open(encoding="ascii") as file:
        lines = (line.split() for line in file if not line.startswith("#"))
        table = [list(map(int, line)) for line in itertools.islice(lines, axes - 1)]
    polynomial = np.array([line[0] for line in table], np.int64)
    degree = np.array([len(line) - 1 for line in table], np.int64)
    m = np.zeros((SOBOL_BITS, len(table)), np.int64)
    for axis, line in enumerate(table):
        m[: len(line) - 1, axis] = line[1:]
    for b in range(bits):
        due = np.flatnonzero(degree <= b)
        following = m[b - degree[due], due]
        for lag in range(1, min(b, degree.max(initial=0)) + 1):
            coefficient = (polynomial[due] << lag >> degree[due]) & 1
            following ^= coefficient * (m[b - lag, due] << lag)
        m[b, due] = following
    first_axis = np.ones((bits, 1), np.int64)
    places = SOBOL_BITS - 1 - np.arange(bits)
    return np.asarray(np.hstack([first_axis, m[:bits]]) << places[:, None], np.uint64)


def from_scipy(axes: int, bits: int) -> Array:
    """Read off SciPy's unscrambled points, which takes most of a second to import.

    In Gray-code order, point 2**b differs from the one before it by direction number b.
    """
    from scipy.stats import qmc

    engine = qmc.Sobol(axes, scramble=False, bits=SOBOL_BITS)
    directions = np.empty((bits, axes), np.uint64)
    last = engine.random(1)
    for b in range(bits):
        while (skip := 2**b - 1 - engine.num_generated) >= 0:
            if skip:
                engine.fast_forward(min(skip, 2**24 // axes))  # in steps, for Ctrl-C
            else:
                last = engine.random(1)
        point = engine.random(1)
        before, after = (np.vstack([last, point]) * 2**SOBOL_BITS).astype(np.uint64)
        directions[b] = before ^ after
        last = point
    return directions
