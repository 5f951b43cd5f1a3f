"""A fused function means what it means in NumPy."""

import operator
import pickle

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special
from support import CALL_PRICE, assert_near, bits, call

import halfwidth as hw
from halfwidth._integrands.prepare import prepare
from halfwidth._methods.choice import CRUDE
from halfwidth._running.problem import Problem

Z = hw.Normal()
SPECIAL = [0.0, -0.0, 1, -1, 0.5, 2, -3, np.inf, -np.inf, np.nan, 5e-324, 1e-310, 1e-17, -1e-17]
SPECIAL += [709.7, 709.9, -708.5, -745, -746, 1e9, 1e22, 1e308, -1e308, np.pi, 2**52 + 1, -2.5]
UNARY = """abs sqrt exp expm1 log log1p sin cos tanh square sign floor ceil negative reciprocal
isnan rint trunc log2 log10 tan arcsin arccos arctan sinh cosh arcsinh arccosh arctanh exp2 cbrt
isinf signbit deg2rad degrees round nan_to_num"""
EXACT = """add subtract multiply divide minimum maximum less equal not_equal logical_xor fmin fmax
fmod remainder floor_divide heaviside isclose"""


def evaluate(f, *arrays):
    """f, fused, on the given values, which a run could not hold."""
    integrand = prepare(hw.fuse(f), [Z] * len(arrays))
    return Problem(integrand, CRUDE, 1, 2).values_at([np.array(x, float) for x in arrays])[0]


def assert_same(found, expected, ulps):
    expected = np.asarray(expected, float)
    finite = np.isfinite(expected)
    assert np.array_equal(found[~finite], expected[~finite], equal_nan=True)
    assert (np.abs(found - expected)[finite] <= ulps * np.spacing(np.abs(expected[finite]))).all()


@pytest.fixture(autouse=True)
def _silent_numpy():
    with np.errstate(all="ignore"):
        yield


def spread_of_values(seed):
    rng = np.random.default_rng(seed)
    parts = [rng.normal(size=900) * scale for scale in (1e-5, 1, 30, 400)]
    wide = rng.choice([-1, 1], 900) * 10 ** rng.uniform(-320, 308, 900)
    return np.concatenate(
        [*parts, wide, 1 + rng.normal(size=500) / 1e3, np.arange(500) * np.pi / 2]
    )


@pytest.mark.parametrize("name", UNARY.split())
def test_unary_operations(name):
    f, x = getattr(np, name), np.append(SPECIAL, spread_of_values(1))
    x = x[~np.isnan(x)] if name == "signbit" else x
    found = evaluate(f, x)
    assert_same(found, f(x), 4)
    zeros = f(x) == 0
    assert np.array_equal(np.signbit(found[zeros]), np.signbit(f(x)[zeros] * 1.0))


@pytest.mark.parametrize("name", [*EXACT.split(), "power", "arctan2", "hypot"])
def test_binary_operations(name):
    a, b = (grid.ravel() for grid in np.meshgrid(SPECIAL, SPECIAL))
    a, b = np.append(a, spread_of_values(1)), np.append(b, np.roll(spread_of_values(2), 900))
    found, expected = evaluate(getattr(np, name), a, b), getattr(np, name)(a, b)
    assert_same(found, expected, 0 if name in EXACT.split() else 4)
    if name in ("fmod", "remainder", "floor_divide", "arctan2"):
        assert np.array_equal(np.signbit(found[expected == 0]), np.signbit(expected[expected == 0]))


def test_remainders_of_near_multiples():
    b = np.repeat([0.1, 1 / 3, -7.0, 1e-3], 500)
    a = b * np.tile(np.arange(-250, 250), 4)
    for near in (a, np.nextafter(a, np.inf), np.nextafter(a, -np.inf)):
        for f in (np.remainder, np.floor_divide):
            assert_same(evaluate(f, near, b), f(near, b), 0)


def test_logarithms_of_powers_are_whole():
    k = np.arange(-20.0, 23)
    assert np.array_equal(evaluate(np.log2, 2**k), k)
    assert np.array_equal(evaluate(np.exp2, k), 2**k)
    assert np.array_equal(evaluate(np.log10, [float(f"1e{x:.0f}") for x in k]), k)
    assert np.array_equal(evaluate(np.cbrt, k**3), k)


@pytest.mark.parametrize(
    ("f", "exact"),
    [
        (special.erf, mp.erf),
        (special.erfc, mp.erfc),
        (special.ndtr, mp.ncdf),
        (special.expit, lambda x: 1 / (1 + mp.exp(-x))),
        (special.log_expit, lambda x: -mp.log1p(mp.exp(-x))),
    ],
)
def test_special_functions(f, exact):
    """The error of the normal's tail grows as x**2, as it does in SciPy."""
    x = np.concatenate([np.linspace(-26, 26, 801), np.linspace(-2, 2, 400), [1e-9, -1e-200]])
    with mp.workdps(40):
        expected = np.array([float(exact(mp.mpf(value))) for value in x.tolist()])
    assert (np.abs(evaluate(f, x) - expected) <= 2.3e-16 * (6 + x * x) * np.abs(expected)).all()
    np.testing.assert_allclose(evaluate(f, SPECIAL), f(SPECIAL), rtol=2e-15, atol=1e-300)
    assert evaluate(f, [0.0]) == f(0.0)


@pytest.mark.parametrize("exponent", [0, 1, 2, 3, 7, 9, -1, -2, 0.5, -0.5, 1 / 3, 40.5])
def test_constant_powers(exponent):
    x = np.append(SPECIAL, spread_of_values(1))
    assert_same(evaluate(lambda x: x**exponent, x), x**exponent, 6)


@pytest.mark.parametrize("name", ["exp", "expm1", "log", "log1p", "sin", "cos", "tanh"])
def test_elementary_functions_against_mpmath(name):
    x = np.abs(spread_of_values(3)[900:2700:5])
    with mp.workdps(40):
        exact = [float(getattr(mp, name)(mp.mpf(value))) for value in x.tolist()]
    assert_same(evaluate(getattr(np, name), x), exact, 3)


EXACT_UNARY = [np.abs, np.sqrt, np.negative, np.logical_not, np.invert, np.square, np.floor]
EXACT_UNARY += [np.rint, np.trunc, np.sign]
EXACT_BINARY = [
    operator.add,
    operator.sub,
    operator.mul,
    operator.truediv,
    operator.lt,
    operator.ge,
]
EXACT_BINARY += [operator.eq, operator.and_, operator.or_, np.minimum, np.maximum, np.logical_and]
EXACT_BINARY += [operator.mod, operator.floordiv, np.fmax]
expressions = st.recursive(
    st.sampled_from(["x", "y", "k", "x", "y", "k", 2, -0.75, True, 1e300]),
    lambda inner: (
        st.tuples(st.sampled_from(EXACT_UNARY), inner)
        | st.tuples(st.sampled_from(EXACT_BINARY), inner, inner)
        | st.tuples(st.sampled_from([np.where, np.clip]), inner, inner, inner)
    ),
    max_leaves=12,
)


@settings(max_examples=500)
@given(expressions)
def test_random_expressions_match_numpy_exactly(tree):
    """These operations are correctly rounded, so any error in compiling them shows."""

    def value(node, draws):
        if isinstance(node, tuple):
            return node[0](*(value(operand, draws) for operand in node[1:]))
        return draws.get(node, node) if isinstance(node, str) else node

    def g(**draws):
        result = value(tree, draws) + 0 * draws["k"]
        return np.where(np.isfinite(result), result, 0), result != result, result > 1e308

    inputs = {"x": Z, "y": hw.Discrete([1, 1, 1], [0.0, -1.5, 3.0]), "k": hw.Poisson(1)}
    try:
        expected = hw.simulate(g, inputs, 203, rng=1)
    except (TypeError, ValueError, ArithmeticError):
        with pytest.raises((TypeError, ValueError, ArithmeticError)):
            hw.simulate(hw.fuse(g), inputs, 203, rng=1)
        return
    try:
        found = hw.simulate(hw.fuse(g), inputs, 203, rng=1)
    except TypeError as error:
        assert "dtype" in str(error) or "on integers" in str(error)
    else:
        assert found.dtype == expected.dtype and np.array_equal(found, expected)


def test_integers_are_exact_or_refused():
    cube = hw.fuse(lambda k: k**3)
    assert np.array_equal(
        hw.simulate(cube, hw.Poisson(1e5), 99, rng=1), hw.Poisson(1e5).sample(99, rng=1) ** 3
    )
    with pytest.raises(OverflowError, match=r"2\*\*53"):
        hw.estimate(cube, hw.Poisson(1e7))


def test_captured_variables_are_read_at_each_run():
    shift = np.zeros(2)
    g = hw.fuse(lambda x: (x + shift).sum(axis=-1) * scale)
    scale = 1
    first = hw.estimate(g, Z.iid(2), rng=1)
    shift[0], scale = 5, 2
    assert hw.estimate(g, Z.iid(2), rng=1).value == pytest.approx(2 * (first.value + 5))


@hw.fuse
def decorated(z):
    """Its docstring."""
    return call(z)


def test_it_is_still_a_function():
    class Option:
        strike = 1

        @hw.fuse
        def payoff(self, z):
            return np.sinc(z - self.strike) - 1

    assert np.array_equal(decorated(np.arange(3)), call(np.arange(3)))
    assert (decorated.__name__, decorated.__doc__) == ("decorated", "Its docstring.")
    assert pickle.loads(pickle.dumps(decorated)) is decorated
    assert pickle.loads(pickle.dumps(hw.fuse(call)))(0.5) == call(0.5)
    assert Option().payoff(1) == 0
    with pytest.raises(TypeError, match="sinc"):
        hw.estimate(Option().payoff, Z)


def test_fused_controls():
    plain, fused = (
        hw.estimate(g, Z, controls=hw.Control(f, 1), rng=1)
        for g, f in [(decorated, np.square), (decorated, hw.fuse(np.square))]
    )
    assert bits(plain) == bits(fused)
    assert_near(fused, CALL_PRICE, stderr=0.05)
