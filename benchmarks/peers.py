"""The other libraries, each in its fastest float64 form on one thread."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np

os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"

import jax
import numba

jax.config.update("jax_enable_x64", True)

try:
    import mkl_random

    make_mkl = getattr(mkl_random, "MKLRandomState", None) or mkl_random.RandomState
    MKL: Any = make_mkl(1, brng="SFMT19937")
except ImportError:
    MKL = None

GENERATORS = {
    "NumPy PCG64": np.random.default_rng(1),
    "NumPy SFC64": np.random.Generator(np.random.SFC64(1)),
}
STEPS = 252
DRIFT, SHOCK = 0.03 / STEPS, 0.2 / STEPS**0.5


def call(z: Any, xp: Any = np) -> Any:
    return np.exp(-0.05) * xp.maximum(100 * xp.exp(0.03 + 0.2 * z) - 100, 0)


def asian(z: Any, xp: Any = np) -> Any:
    average = xp.exp(xp.cumsum(DRIFT + SHOCK * z, axis=-1)).mean(axis=-1)
    return np.exp(-0.05) * xp.maximum(100 * average - 100, 0)


def chunked(normals: Callable[[Any], Any], payoff: Any, n: int, shape: tuple[int, ...]) -> float:
    """A hand-written loop over cache-sized chunks, with the sums for an error bar."""
    total = squares = 0.0
    for _ in range(n // shape[0]):
        y = payoff(normals(shape))
        total += y.sum()
        squares += y @ y
    return total + squares


def numpy_loops(payoff: Any, n: int, shape: tuple[int, ...]) -> dict[str, Any]:
    out = np.empty(shape)
    return {
        name: lambda rng=rng: chunked(lambda _: rng.standard_normal(out=out), payoff, n, shape)
        for name, rng in GENERATORS.items()
    }


@numba.njit(fastmath=True)
def numba_call(rng: Any, n: int) -> float:
    total = squares = 0.0
    for _ in range(n):
        y = np.exp(-0.05) * max(100 * np.exp(0.03 + 0.2 * rng.standard_normal()) - 100, 0)
        total += y
        squares += y * y
    return total + squares


@numba.njit(fastmath=True)
def numba_asian(rng: Any, n: int) -> float:
    total = squares = 0.0
    for _ in range(n):
        level = path = 0.0
        for _ in range(STEPS):
            level += DRIFT + SHOCK * rng.standard_normal()
            path += np.exp(level)
        y = np.exp(-0.05) * max(100 * path / STEPS - 100, 0)
        total += y
        squares += y * y
    return total + squares


def jax_loop(payoff: Any, n: int, shape: tuple[int, ...]) -> Callable[[], object]:
    def step(sums: Any, key: Any) -> Any:
        y = payoff(jax.random.normal(key, shape, np.float64), jax.numpy)
        return (sums[0] + y.sum(), sums[1] + (y * y).sum()), None

    keys = jax.random.split(jax.random.key(1), n // shape[0])
    run = jax.jit(lambda keys: jax.lax.scan(step, (0.0, 0.0), keys)[0])
    return lambda: jax.block_until_ready(run(keys))


def jax_draws(name: str, size: int) -> Callable[[], object]:
    draw, key = jax.jit(lambda key: getattr(jax.random, name)(key, (size,))), jax.random.key(1)
    return lambda: draw(key).block_until_ready()
