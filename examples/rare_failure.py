"""The chance, about one in a hundred million, that a load exceeds a strength."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

import halfwidth as hw

strength, load = hw.LogNormal(np.log(500), 0.08), hw.LogNormal(np.log(190), 0.15)


def margin(strength: NDArray[np.float64], load: NDArray[np.float64]) -> NDArray[np.float64]:
    return strength - load


# Crude sampling would need some 1e12 draws. The pilot finds where the two most likely meet.
r = hw.probability(margin, {"strength": strength, "load": load}, below=0, rtol=0.01, rng=1)
exact = ndtr(-np.log(500 / 190) / np.hypot(0.08, 0.15))
print(f"{r}\n{r.plan}\nexact: {exact:.3e}")
assert abs(r.value - exact) < 4.5 * r.stderr
