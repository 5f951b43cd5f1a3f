"""hw.gradient, against the value alone, against JAX, and against bumps."""

import functools
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from harness import Line, Race

import halfwidth as hw

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from problems.slopes import digital_asian

_ROWS, _JAX_ROWS = 2**20, 2**11
_BUMP = 0.12  # the largest whose bias is under a tenth of the tolerance
_LONG_PATH = """
import numpy as np, halfwidth as hw
def g(rng, size, spot, vol):
    z = rng.standard_normal((size, 1000))
    return np.maximum((spot * np.exp(np.cumsum(vol * z, axis=1))).mean(axis=1) - 100, 0)
hw.gradient(g, at={"spot": 100, "vol": 0.006}, n=50_000, rng=1, workers=1)
print(next(int(x.split()[1]) for x in open("/proc/self/status") if "VmHWM" in x) / 1024)
"""


def _asian(z, vol, xp=np):
    paths = 100 * xp.exp(xp.cumsum(vol * z - vol**2 / 2, axis=1))
    return xp.maximum(paths.mean(axis=1) - 100, 0)


def _many_slopes() -> Iterator[Line]:
    jax.config.update("jax_enable_x64", True)
    vol, z = np.linspace(0.015, 0.025, 100), hw.Normal().iid(100)

    @jax.jit
    def by_jax(key):
        draws = jax.random.normal(key, (_JAX_ROWS, 100))
        return jax.value_and_grad(lambda vol: _asian(draws, vol, jnp).mean())(vol)

    keys = jax.random.split(jax.random.key(1), _ROWS // _JAX_ROWS)
    options = {"n": _ROWS, "method": "crude", "rng": 1, "workers": 1}
    contenders = {
        "halfwidth": lambda: hw.gradient(_asian, z, at={"vol": vol}, **options),
        "value": lambda: hw.estimate(hw.fuse(functools.partial(_asian, vol=vol)), z, **options),
        "JAX": lambda: jax.block_until_ready([by_jax(key) for key in keys]),
    }
    race = Race(contenders, _ROWS, rounds=3)
    yield Line("100 slopes", "time over the value's", race.ratio("halfwidth", "value"), 5, False)
    yield from race.against("100 slopes, for each row", "JAX", 2)


def _bumped(rng, size):
    state = rng.standard_normal((size, 64))
    mean = np.exp(np.cumsum(0.03 / 64 + 0.2 / 8 * state, axis=1)).mean(axis=1)
    return (
        np.exp(-0.05) * (((100 + _BUMP) * mean > 100) & ((100 - _BUMP) * mean <= 100)) / 2 / _BUMP
    )


def gradient() -> Iterator[Line]:
    """The time of the bump is scaled up from a shorter run."""
    yield from _many_slopes()
    ours = hw.gradient(digital_asian, at={"spot": 100}, atol={"spot": 1e-5}, rng=1, workers=1)
    rough = hw.estimate(_bumped, n=2**21, method="auto", rng=1, workers=1)
    times = {"halfwidth": ours.seconds, "a bump": rough.seconds * (rough.halfwidth / 1e-5) ** 2}
    ratio = times["a bump"] / times["halfwidth"]
    yield Line(
        "delta of a digital Asian, to 1e-5", "speed over a bump", ratio, 100, True, times, "s"
    )
    memory = float(subprocess.check_output([sys.executable, "-c", _LONG_PATH]))
    yield Line("slopes of a path of 1,000 steps", "MB", memory, 200, False)
