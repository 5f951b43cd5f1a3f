"""Every distribution in scipy.stats, at SciPy's example parameters: `make sweep`.

Each must meet |cdf(ppf(u)) - u| <= 1e-10, as far as float64 can express the quantile, or be
refused with a reason. At least 95% must be accepted.
"""

import sys
import time
import warnings

import numpy as np
from scipy import stats
from scipy.stats._distr_params import distcont, distdiscrete

import halfwidth as hw


def u_error(frozen, law, points=400):
    """Judged by SciPy's own cdf, at points that set-up has not seen."""
    tails = np.geomspace(1e-15, 1e-2, 25)
    u = np.concatenate([np.random.default_rng(1).random(points), tails, 1 - tails])
    x = law.ppf(u)
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        if x.dtype.kind == "i":
            below, above = frozen.cdf(x - 1), frozen.cdf(x)
        else:
            step = 2 * np.spacing(np.abs(x))
            below, above = frozen.cdf(x - step), frozen.cdf(x + step)
    return float(np.max([below - u, u - above]))


def main(names):
    accepted, refused, wrong = set(), set(), set()
    for name, parameters in [*distcont, *distdiscrete]:
        if not isinstance(name, str) or (names and name not in names):
            continue
        frozen, start = getattr(stats, name)(*parameters), time.perf_counter()
        try:
            law = hw.distribution(frozen)
        except ValueError as reason:
            refused.add(name)
            print(f"{name:<24} refused: {reason}", flush=True)
            continue
        seconds, error = time.perf_counter() - start, u_error(frozen, law)
        (accepted if error <= 1e-10 else wrong).add(name)
        print(
            f"{name:<24} {seconds:7.3f} s  error {error:8.1e}  reported {law.accuracy:.1e}",
            flush=True,
        )
    accepted -= refused | wrong
    total = len(accepted | refused | wrong)
    print(f"{len(accepted)} of {total} accepted; refused {sorted(refused)}; wrong {sorted(wrong)}")
    return bool(wrong) or len(accepted) < 0.95 * total


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
