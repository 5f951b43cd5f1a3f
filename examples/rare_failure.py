"""The chance, about one in a hundred million, that a load exceeds a strength."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

import halfwidth as hw

strength, load = hw.LogNormal(np.log(500), 0.08), hw.LogNormal(np.log(190), 0.15)


def fails(strength: NDArray[np.float64], load: NDArray[np.float64]) -> NDArray[np.bool_]:
    return load > strength


# Crude sampling would need some 1e12 draws. So draw both near 400, where they most likely meet.
inputs = {
    "strength": hw.Importance(strength, hw.LogNormal(np.log(400), 0.08)),
    "load": hw.Importance(load, hw.LogNormal(np.log(400), 0.15)),
}
r = hw.estimate(fails, inputs, rtol=0.01, rng=1)
exact = ndtr(-np.log(500 / 190) / np.hypot(0.08, 0.15))
print(f"{r}\nexact: {exact:.3e}")
assert abs(r.value - exact) < 4.5 * r.stderr
