"""`rvs` of SciPy's commonest laws, by the methods of a RandomState. SciPy's own takes 13 µs."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

# The names of the shape parameters, and the standard draw.
_LAWS: dict[str, tuple[str, Callable[..., Any]]] = {
    "norm": ("", lambda rng, size: rng.standard_normal(size)),
    "uniform": ("", lambda rng, size: rng.random(size)),
    "expon": ("", lambda rng, size: rng.exponential(1.0, size)),
    "lognorm": ("s", lambda rng, size, s: rng.lognormal(0.0, s, size)),
    "weibull_min": ("c", lambda rng, size, c: rng.weibull(c, size)),
    "triang": ("c", lambda rng, size, c: rng.triangular(0.0, c, 1.0, size)),
    "gamma": ("a", lambda rng, size, a: rng.gamma(a, 1.0, size)),
    "beta": ("a b", lambda rng, size, a, b: rng.beta(a, b, size)),
    "poisson": ("mu", lambda rng, size, mu: rng.poisson(mu, size)),
    "binom": ("n p", lambda rng, size, n, p: rng.binomial(n, p, size)),
    "bernoulli": ("p", lambda rng, size, p: rng.binomial(1, p, size)),
    "geom": ("p", lambda rng, size, p: rng.geometric(p, size)),
}
_COUNTS = ("poisson", "binom", "bernoulli", "geom")


def _routed(name: str, plain: Callable[..., Any], rng: Any, default: Any) -> Callable[..., Any]:
    text, standard = _LAWS[name]
    shapes = text.split()
    order = [*shapes, "loc", *["scale"] * (name not in _COUNTS), "size"]

    def rvs(law: Any, /, *args: Any, **named: Any) -> Any:
        given = dict(zip(order, args, strict=False))
        is_usual = len(given) == len(args) and given.keys().isdisjoint(named)
        given |= named
        state = given.pop("random_state", None)
        is_usual &= law.random_state is default if state is None else state is rng
        if is_usual and {*shapes} <= given.keys() <= {*order}:
            loc, scale = given.get("loc", 0), given.get("scale", 1)
            positive = [scale, *(given[key] for key in shapes)]
            are_numbers = all(isinstance(x, int | float) for x in (loc, *positive))
            is_whole = name not in _COUNTS or isinstance(loc + given.get("n", 0), int)
            if are_numbers and is_whole and all(x > 0 for x in positive):
                x = loc + scale * standard(rng, given.get("size"), *positive[1:])
                return np.float64(x) if type(x) is float else x
        return plain(law, *args, **named)

    return rvs


def changes(rng: Any, default: Any) -> list[tuple[Any, str, Any]]:
    """What to replace so that these laws draw from `rng`, where they would use the `default`."""
    stats = sys.modules.get("scipy.stats")
    kinds = {name: type(getattr(stats, name)) for name in _LAWS if hasattr(stats, name)}
    return [(kind, "rvs", _routed(name, kind.rvs, rng, default)) for name, kind in kinds.items()]
