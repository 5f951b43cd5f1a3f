"""A fused function means what it means in NumPy."""

import math
import operator
import pickle

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import CALL_PRICE, assert_near, bits, call

import halfwidth as hw

Z = hw.Normal()
SPECIAL = [0.0, -0.0, 1, -1, 0.5, 2, -3, np.inf, -np.inf, np.nan, 5e-324, 1e-310, 1e-17, -1e-17]
SPECIAL += [709.7, 709.9, -708.5, -745, -746, 1e9, 1e22, 1e308, -1e308, np.pi, 2**52 + 1, -2.5]
UNARY = "abs sqrt exp expm1 log log1p sin cos tanh square sign floor ceil negative reciprocal isnan"
BINARY = "add subtract multiply divide power minimum maximum less equal not_equal logical_xor"


def evaluate(f, *arrays):
    """f, fused, on the given values. Special values travel as codes, which a run may hold."""
    rows = len(arrays[0])

    def coded(x):
        return np.column_stack(
            [np.where(np.isfinite(x), x, 0), np.isnan(x), x == np.inf, x == -np.inf]
        )

    def decoded(c):
        x = np.where(c[:, 2] > 0, np.inf, np.where(c[:, 3] > 0, -np.inf, c[:, 0]))
        return np.where(c[:, 1] > 0, np.nan, x)

    def law(x):
        return hw.Transform(lambda u: np.resize(coded(x), (len(u), 4)), hw.Uniform())

    fused = hw.fuse(lambda *codes: coded(f(*map(decoded, codes)) * 1.0))
    return decoded(hw.simulate(fused, [law(x) for x in arrays], rows + 8, check=False)[:rows])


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
    found = evaluate(f, x)
    assert_same(found, f(x), 4)
    zeros = f(x) == 0
    assert np.array_equal(np.signbit(found[zeros]), np.signbit(f(x)[zeros] * 1.0))


@pytest.mark.parametrize("name", BINARY.split())
def test_binary_operations(name):
    a, b = (grid.ravel() for grid in np.meshgrid(SPECIAL, SPECIAL))
    a, b = np.append(a, spread_of_values(1)), np.append(b, np.roll(spread_of_values(2), 900))
    assert_same(evaluate(getattr(np, name), a, b), getattr(np, name)(a, b), 4 * (name == "power"))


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
EXACT_BINARY = [
    operator.add,
    operator.sub,
    operator.mul,
    operator.truediv,
    operator.lt,
    operator.ge,
]
EXACT_BINARY += [operator.eq, operator.and_, operator.or_, np.minimum, np.maximum, np.logical_and]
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


WEIGHTS = np.linspace(1, 2, 5)


def in_place(x, z):
    y = alias = z * 2
    y += 1
    return alias * x[:, 0]


@pytest.mark.parametrize(
    "g",
    [
        lambda x, z: x,
        lambda x, z: (z, z, x[:, -1] > 0),
        lambda x, z: x.sum(axis=-1) + np.mean(x * WEIGHTS, axis=1) * x.prod(1),
        lambda x, z: np.cumsum(x, axis=-1).max(axis=-1) - np.min(x[:, ::-2], axis=-1),
        lambda x, z: x[..., 1:] - x[:, :-1] * z[:, None],
        lambda x, z: x[:, [4, 0, 0]] / x.mean(axis=-1, keepdims=True),
        lambda x, z: np.maximum(z[:, np.newaxis] - WEIGHTS, 0),
        lambda x, z: (x > 0).sum(axis=-1) + (x > 0).mean(axis=1) + (x > 1).any(axis=-1),
        lambda x, z: np.stack([z, x.T[2], np.ones_like(z)], axis=-1).cumprod(axis=1),
        lambda x, z: np.concatenate([x, np.exp(x)], axis=1) @ np.arange(20.0).reshape(10, 2),
        lambda x, z: sum(column * z for column in x.T) / x.shape[1],
        lambda x, z: (x[:, :, None] * x[:, None, :])[:, 3],
        lambda x, z: np.maximum.accumulate(x, axis=1) - x.clip(-1, WEIGHTS),
        in_place,
    ],
)
def test_vectors(g):
    expected = hw.simulate(g, [Z.iid(5), Z], 2051, rng=1)
    found = hw.simulate(hw.fuse(g), [Z.iid(5), Z], 2051, rng=1)
    assert (found.shape, found.dtype) == (expected.shape, expected.dtype)
    np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-13)


def writes_through_a_view(x):
    view = x[:, 0]
    view += 1
    return x


@pytest.mark.parametrize(
    ("g", "named"),
    [
        (lambda x: np.arctan(x), "arctan"),
        (lambda x: np.sort(x), "sort"),
        (lambda x: x % 2, "remainder"),
        (lambda x: x.std(axis=1), "std"),
        (lambda x: x - x.mean(), "mean across draws"),
        (lambda x: np.cumsum(x, axis=0), "cumsum across draws"),
        (lambda x: x[:, 0].sum(axis=-1), "sum across draws"),
        (lambda x: x[::-1], "indexing across draws"),
        (lambda x: x[:, 0][..., 0], "indexing across draws"),
        (lambda x: x[x > 0], "mask"),
        (lambda x: x / len(x), "number of draws"),
        (lambda x: x + np.ones(x.shape), "number of draws"),
        (lambda x: x * x[:, 0], "broadcasting"),
        (lambda x: x if x[:, 0] > 0 else -x, "`if`"),
        (lambda x: math.exp(x), "math.exp"),
        (lambda x: np.asarray(x), "asarray"),
        (lambda x: x.astype(np.float32), "float32"),
        (lambda x: x + np.random.default_rng().normal(), "different at each call"),
        (writes_through_a_view, "in-place"),
    ],
)
def test_what_cannot_be_traced_is_named(g, named):
    with pytest.raises(TypeError, match=named):
        hw.estimate(hw.fuse(g), Z.iid(3))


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
            return np.arctan(z - self.strike)

    assert np.array_equal(decorated(np.arange(3)), call(np.arange(3)))
    assert (decorated.__name__, decorated.__doc__) == ("decorated", "Its docstring.")
    assert pickle.loads(pickle.dumps(decorated)) is decorated
    assert pickle.loads(pickle.dumps(hw.fuse(call)))(0.5) == call(0.5)
    assert Option().payoff(1) == 0
    with pytest.raises(TypeError, match="arctan"):
        hw.estimate(Option().payoff, Z)


def test_fused_controls():
    plain, fused = (
        hw.estimate(g, Z, controls=hw.Control(f, 1), rng=1)
        for g, f in [(decorated, np.square), (decorated, hw.fuse(np.square))]
    )
    assert bits(plain) == bits(fused)
    assert_near(fused, CALL_PRICE, stderr=0.05)
