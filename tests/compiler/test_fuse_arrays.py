"""Shapes, indices, updates and reductions mean in a fused function what they mean in NumPy."""

import dataclasses
import functools
import math
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import zeros
from scipy import stats
from scipy.stats import norm
from support import bits

import halfwidth as hw
from halfwidth._compiler.interpreter import replay
from halfwidth._integrands.fused import PreparedFused
from halfwidth._integrands.inputs import Inputs

Z = hw.Normal()
INPUTS = [Z.iid(5), Z, hw.Binomial(4, 0.5)]
W = np.linspace(1, 2, 5)
A = np.cos(np.arange(35.0)).reshape(5, 7)
TABLES = {"cost": np.arange(5) ** 2}
FROZEN, N = stats.norm(1, 2), norm.cdf


def assert_fuses(g, inputs=INPUTS, n=1100):
    with np.errstate(all="ignore"):
        expected = hw.simulate(g, inputs, n, rng=1, check=False)
    found = hw.simulate(hw.fuse(g), inputs, n, rng=1, check=False)
    assert (found.shape, found.dtype) == (expected.shape, expected.dtype)
    np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-12)


def in_place(x, z, k):
    y = alias = z * 2
    y += 1
    view = x[:, 1:3]
    view *= y[:, None]
    x.T[0] -= 3
    np.divide(1, x[:, 4], out=x[:, 3], where=z > 0)
    return alias * x[:, 0], x


def by_column(x, z, k):
    path = np.empty((len(x), 6))
    path[:, 0] = 1
    for t in range(5):
        path[:, t + 1] = path[:, t] * np.exp(x[:, t])
    path[:, 1::2] += z[:, None]
    path[:, [0, 2]] = path[:, [2, 0]]
    return path


def time_first(x, z, k):
    path = zeros((6, x.shape[0]))
    for t in range(5):
        path[t + 1] = path[t] + x.T[t]
    path.sort(axis=0)
    return path[1:].T


def by_mask(x, z, k):
    y, count = np.ones(z.size), np.zeros(len(z), dtype=np.int32)
    y[z > 0] = np.log(z[z > 0])
    y[~(k > 1)] += x[~(k > 1), 2] * x[~(k > 1)].sum(axis=1)
    count[z < 1] += 2
    x[x < 0] = 0
    x[x > 1] *= np.where(x[x > 1] > 2, 2, 3)
    x[k == 2, 1:3] = [7, 8]
    x[k == 3] = x[k == 3][:, ::-1]
    x.T[0, k == 4] = 5
    chosen = np.where(z < -1)[0]
    y[chosen] = z[chosen] ** 2
    x[np.where(x > 6)] -= 1
    return y, count, x


def indices_that_only_fit_under_the_mask(x, z, k):
    y, whole = np.zeros_like(z), np.zeros_like(k)
    y[k < 2] = W[k[k < 2] + 3]
    whole[z > 0] = np.log(z)[z > 0]
    return y, whole


def by_row(x, z, k):
    rows = np.arange(len(x))
    x[rows, k] += 10
    x[rows[:, None], np.column_stack([k // 2, -k])] = x[:, :2] - 1
    return x[rows, x.argmin(axis=1)], x[rows, 2], x


def small_matrices(x, z, k):
    m = np.tile(np.eye(3), (len(x), 1, 1))
    m[:, 0], m[:, 1, 2] = x[:, :3], z
    v = (m @ m.transpose(0, 2, 1) @ x[:, 2:, None]).squeeze(-1)
    return v, np.einsum("nii", m), np.einsum("ni,nij,nj->n", v, m, v), np.trace(m, 0, 1, 2)


def markov_chain(x, z, k):
    import numpy

    ends = numpy.cumsum(numpy.array([[0.5, 0.5, 0], [0.1, 0.6, 0.3], [0, 0, 1]]), axis=1)
    state = numpy.zeros(len(x), int)
    for u in stats.norm.cdf(x).T:
        state = (u[:, None] > ends[state]).sum(axis=1)
    return state


@dataclasses.dataclass(frozen=True)
class Contract:
    rates: np.ndarray

    def level(self, k):
        return self.rates[k] + np.zeros(len(k))

    def __call__(self, x, z, k):
        return self.level(k) * N(z)


class Bonus(Contract):
    def level(self, k):
        return super().level(k) + isinstance(self, Contract)


def makes_its_own_objects(x, z, k):
    y = np.zeros(int(len(z)))  # noqa: RUF046
    y[z > 0] = 1
    return np.c_[y, Bonus(np.cumsum(W)).level(k), stats.t.ppf(W / 3, 4)[k], x]


def scaled(table, x, z, k, extra=W):
    return table[k] * extra[-k] + helper(z)


@hw.fuse
def helper(z):
    return np.full(len(z), 2) + norm.pdf(z)


CASES = [
    lambda x, z, k: x,
    lambda x, z, k: (z, z, x[:, -1] > 0),
    lambda x, z, k: x.sum(axis=-1) + np.mean(x * W, axis=1) * x.prod(1),
    lambda x, z, k: np.cumsum(x, axis=-1).max(axis=-1) - np.min(x[:, ::-2], axis=-1),
    lambda x, z, k: x[..., 1:] - x[:, :-1] * z[:, None],
    lambda x, z, k: x[:, [4, 0, 0]] / x.mean(axis=-1, keepdims=True),
    lambda x, z, k: np.maximum(z[:, np.newaxis] - W, 0),
    lambda x, z, k: (x > 0).sum(axis=-1) + (x > 0).mean(axis=1) + (x > 1).any(axis=-1),
    lambda x, z, k: np.stack([z, x.T[2], np.ones_like(z)], axis=-1).cumprod(axis=1),
    lambda x, z, k: np.concatenate([x, np.exp(x)], axis=1) @ np.arange(20.0).reshape(10, 2),
    lambda x, z, k: sum(column * z for column in x.T) / x.shape[1],
    lambda x, z, k: (x[:, :, None] * x[:, None, :])[:, 3],
    lambda x, z, k: np.maximum.accumulate(x, axis=1) - x.clip(-1, W),
    lambda x, z, k: x[:, W > 1.3] + np.ones(x.shape)[:, :3] + np.full((len(x), 3), [1, 2, 3]),
    lambda x, z, k: np.zeros(len(z)),
    lambda x, z, k: np.exp(np.zeros_like(z)) + np.exp(2 * np.ones_like(z) + 1),
    lambda x, z, k: np.hstack([np.ones((len(x), 1)), x, k.reshape(-1, 1)]),
    lambda x, z, k: np.vstack([z, np.full(z.shape, 2), x.T]).T,
    lambda x, z, k: np.max([z, k, x[:, 0]], axis=0) + np.minimum.reduce([z, k]),
    lambda x, z, k: np.array([[z, k], [-k, z * z]]).reshape(4, -1).T,
    lambda x, z, k: (np.asarray(x), np.asarray(k, float), np.atleast_2d(z)[0]),
    lambda x, z, k: (np.insert(x, 0, 1.5, axis=1), np.append(x, z[:, None], axis=1)),
    lambda x, z, k: (np.pad(x, ((0, 0), (1, 2))), np.delete(x, 1, 1), np.roll(x, 2, axis=1)),
    lambda x, z, k: (*np.split(x, [2], axis=1), np.repeat(x, 2, axis=1), np.flip(x, 1)),
    lambda x, z, k: np.broadcast_to(W, x.shape) + np.repeat(W[None], len(x), axis=0) * x,
    lambda x, z, k: (x @ A, (A.T @ x.T).T, A.T.dot(x.T)[0], np.dot(x, W), np.inner(x, W)),
    lambda x, z, k: (np.outer(z, W), np.subtract.outer(z, W), np.vecdot(x, x), (x > 0) @ A),
    lambda x, z, k: ((x > 0) @ (A > 0), (x > 0) @ np.arange(5), np.cross(x[:, :3], x[:, 2:])),
    lambda x, z, k: (np.einsum("ij,ni->nj", A, x), np.einsum("...i,i", x, W)),
    lambda x, z, k: np.tensordot(x[:, :, None] * np.arange(7), A),
    lambda x, z, k: (np.sort(x), np.median(x, 1), np.median(x[:, 1:], axis=1)),
    lambda x, z, k: (np.quantile(x, [0, 0.3, 0.9, 1], axis=1).T, np.percentile(x, 40, axis=1)),
    lambda x, z, k: (np.round(x).argmax(1), np.argmin(np.sqrt(x), axis=1), (x > 1).argmax(1)),
    lambda x, z, k: np.nan_to_num(np.sort(np.log(x))) + np.isnan(np.median(np.log(x), 1))[:, None],
    lambda x, z, k: np.partition(x, 3, axis=1)[:, 3],
    lambda x, z, k: (np.diff(x), np.diff(x, 2, prepend=0), np.diff(x > 0), np.ptp(x, axis=1)),
    lambda x, z, k: (x.std(axis=1, ddof=1), np.var(x.T, 0), np.count_nonzero(x > 0, axis=1)),
    lambda x, z, k: (np.average(x, 1, W), np.average(x, axis=1, weights=x * x), np.average(x, 1)),
    lambda x, z, k: tuple(np.linalg.norm(x, p, 1) for p in (None, 0, 1, 3, np.inf, -np.inf)),
    lambda x, z, k: (np.trapezoid(x, W), np.trapezoid(x.T, dx=0.1, axis=0), x.max(1, initial=0)),
    lambda x, z, k: (np.logaddexp.reduce(x, axis=1), np.logical_or.accumulate(x > 1, axis=1)),
    lambda x, z, k: (np.nansum(np.log(x), axis=1), np.fmax.reduce(np.log(x), 1, initial=-9)),
    lambda x, z, k: (W[k], W[-k], A[k], A[k, 2], A[k, k - 3], A[:, k].T, TABLES["cost"][k]),
    lambda x, z, k: (np.array([3, 1, 4, 1, 5])[k], np.take(W, k), W.take(k), (2 * W)[k]),
    lambda x, z, k: np.choose(k % 3, [z, 0, x[:, 0]]) + np.choose(k, W),
    lambda x, z, k: np.take_along_axis(x, k[:, None], axis=1),
    lambda x, z, k: (np.interp(x, W - 1.5, A[:, 0]), np.interp(z, [0, 1], [1, 3], -5, 5)),
    lambda x, z, k: (np.searchsorted(W, k / 2), np.digitize(k / 2, W), np.isin(k, [1, 3])),
    lambda x, z, k: np.select([z > 1, z > 0], [x[:, 0], 2], default=k) + np.polyval(W, z),
    lambda x, z, k: (k % 3, (k - 2) // (k - 1), 7 % (k - 2), *divmod(z, 0.3), z.astype(int)),
    lambda x, z, k: (x.round(2), np.round(100 * z, -1), np.round(k), (z > 0).astype(np.uint8)),
    lambda x, z, k: (norm.cdf(z, k, 2), stats.norm.pdf(x, scale=W), FROZEN.sf(z), N(z)),
    lambda x, z, k: (scipy.stats.norm(z, 2).logpdf(1), norm.ppf(0.3) + scipy.special.erf(z)),
    lambda x, z, k: (Z.cdf(x), hw.Normal(1, 2).pdf(z), hw.Normal(W, 2).cdf(x), Z.iid(5).pdf(x)),
    in_place,
    by_column,
    time_first,
    by_mask,
    indices_that_only_fit_under_the_mask,
    by_row,
    small_matrices,
    markov_chain,
    makes_its_own_objects,
    lambda x, z, k: (z[None, :, None] * x)[0] + scipy.linalg.cholesky(np.diag(W)).dot(x.T).T,
    Contract(W),
    Contract(W).__call__,
    functools.partial(scaled, A[:, 0]),
]


@pytest.mark.parametrize("g", CASES)
def test_what_people_write(g):
    assert_fuses(g)


@pytest.mark.parametrize("g", CASES)
def test_the_replay_agrees(g):
    """The check of a trace falls back on it."""
    fused = PreparedFused(g, Inputs.of(INPUTS), "g")
    draws = hw.simulate(lambda *each: each, INPUTS, 50, rng=1)
    with np.errstate(all="ignore"):
        expected = hw.simulate(g, INPUTS, 50, rng=1, check=False).reshape(50, -1)
        found = replay(fused.graph, np.split(draws, [5, 6], axis=1))
    np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-12)


def assigned(x, axis):
    y = x.copy()
    view = np.moveaxis(y, axis, 0)
    view[::2] = view[-1] - 1
    y[y > 0.5] *= 2
    return y


# Each takes an array and one of its axes other than that of the rows, and says if it removes that.
STEPS = [
    *[(f, True) for f in (np.sum, np.max, np.min, np.mean, np.var, np.median, np.argmax)],
    (lambda x, axis: np.count_nonzero(x > 0, axis), True),
    (lambda x, axis: np.linalg.norm(x, axis=axis), True),
    (lambda x, axis: np.take(x, -1, axis), True),
    (lambda x, axis: np.tensordot(x, W[: x.shape[axis]], (axis, 0)), True),
    *[(f, False) for f in (np.cumsum, np.sort, np.flip, assigned)],
    (lambda x, axis: np.roll(x, 1, axis), False),
    (lambda x, axis: np.diff(x, axis=axis, prepend=1), False),
    (lambda x, axis: np.take(x, [0, -1, 0, 0], axis), False),
    (lambda x, axis: np.where(x > x.mean(axis, keepdims=True) + 1e-9, x, -1), False),
    (
        lambda x, axis: np.moveaxis(np.moveaxis(x, axis, -1) @ A[: x.shape[axis], :4], -1, axis),
        False,
    ),
]


@settings(max_examples=300)
@given(
    st.permutations(range(4)),
    st.lists(st.tuples(st.sampled_from(STEPS), st.integers(0, 5)), max_size=5),
)
def test_random_programs_with_the_rows_on_any_axis(order, steps):
    def g(flat):
        x, rows = flat.reshape(len(flat), 2, 3, 4).transpose(order), order.index(0)
        for (step, removes), choice in steps:
            if others := [axis for axis in range(x.ndim) if axis != rows]:
                axis = others[choice % len(others)]
                x = step(x, axis)
                rows -= removes and axis < rows
        return np.moveaxis(x, rows, 0).reshape(flat.shape[0], -1)

    # Ties between sums that are rounded differently could move an argmax.
    if not any(step is np.argmax for (step, _), _ in steps[1:]):
        assert_fuses(g, Z.iid(24), 43)


entry = st.sampled_from(
    [0, -1, None, ..., slice(None), slice(1, None), slice(None, None, -2), [1, 0], [[0], [1]]]
)


@settings(max_examples=400)
@given(st.lists(entry, max_size=4), st.integers(0, 2), st.booleans())
def test_random_indices_read_and_write_as_in_numpy_or_are_refused(parts, axis, writes):
    key = tuple(parts)

    def arranged(flat):
        return np.moveaxis(flat.reshape(-1, 3, 4), 0, axis)

    try:
        numbers = arranged(np.repeat(np.arange(7), 12))[key]
    except IndexError:
        return
    places = [i for i, n in enumerate(numbers.shape) if n == 7]
    keeps_rows = places and (np.moveaxis(numbers, places[0], -1) == np.arange(7)).all()

    def g(flat):
        x = arranged(flat)
        if writes:
            x[key] = 2 * x[key] + 1
            return flat
        return np.moveaxis(x[key], places[0] if places else 0, 0).reshape(len(flat), -1)

    if keeps_rows:
        assert_fuses(g, Z.iid(12), 21)
    else:
        with pytest.raises(TypeError, match="across draws"):
            hw.simulate(hw.fuse(g), Z.iid(12), 21, check=False)


@pytest.mark.parametrize("size", [1, 2, 3, 7, 16, 23, 100])
def test_sorts_of_any_length(size):
    assert_fuses(np.sort, hw.Poisson(20).iid(size))


@pytest.mark.parametrize(("terms", "sums"), [(4, 4), (13, 6), (300, 25), (600, 7)])
def test_a_product_has_the_bits_of_a_sum_from_the_left(terms, sums):
    matrix = Z.iid(sums).sample(terms, rng=2)
    x = Z.iid(terms).sample(203, rng=1)
    expected = functools.reduce(np.add, (x[:, [k]] * matrix[k] for k in range(terms)))
    found = hw.simulate(hw.fuse(lambda z: z @ matrix), Z.iid(terms), 203, rng=1)
    assert np.array_equal(found, expected)


def test_tracing_leaves_the_function_and_its_libraries_alone():
    before = (np.zeros, stats.norm.cdf.__func__, dict(by_column.__globals__))
    assert_fuses(by_column)
    assert (np.zeros, stats.norm.cdf.__func__) == before[:2]
    assert all(by_column.__globals__[name] is value for name, value in before[2].items())


def looks_up_and_multiplies(x, z, k):
    return (x @ A)[:, :2] * W[k][:, None] + k[:, None] ** 2


def test_a_program_travels_to_other_processes():
    g = pickle.loads(pickle.dumps(hw.fuse(looks_up_and_multiplies)))
    with ProcessPoolExecutor(1) as pool:
        there = hw.estimate(g, INPUTS, n=5000, rng=1, executor=pool)
    assert bits(there) == bits(hw.estimate(g, INPUTS, n=5000, rng=1))


@pytest.mark.parametrize(
    ("g", "error", "message"),
    [
        (lambda x, z, k: W[k + 1], IndexError, "out of bounds"),
        (lambda x, z, k: A[k - 6, 0], IndexError, "out of bounds"),
        (lambda x, z, k: x[np.arange(len(x)), 2 * k], IndexError, "out of bounds"),
        (lambda x, z, k: W[z], IndexError, "integer"),
        (lambda x, z, k: x[:, 5], IndexError, "out of bounds"),
        (lambda x, z, k: k.astype(np.int8) * 100, OverflowError, "int8"),
        (lambda x, z, k: np.log(z).astype(int), OverflowError, "integer"),
        (lambda x, z, k: x @ A.T, ValueError, "do not fit"),
        (lambda x, z, k: x.T, ValueError, r"shape \(5, 'rows'\)"),
    ],
)
def test_errors_are_not_hidden(g, error, message):
    with pytest.raises(error, match=message):
        hw.estimate(hw.fuse(g), INPUTS, rng=1)


def mixes_masks(x):
    x[x[:, 0] > 0] = x[x[:, 1] > 0]
    return x


def fills_a_buffer(x):
    W[:] = x[:, 0]


@pytest.mark.parametrize(
    ("g", "named"),
    [
        (lambda x: np.sinc(x), "np.sinc"),
        (lambda x: np.argsort(x), "np.argsort"),
        (lambda x: scipy.special.gammaln(x), "scipy.special.gammaln"),
        (lambda x: stats.t.cdf(x, 3), "scipy.stats's cdf"),
        (lambda x: hw.Gamma(2).cdf(x), "halfwidth's cdf"),
        (lambda x: x.tolist(), "ndarray.tolist"),
        (lambda x: x.sum(axis=1, where=x > 0), "sum with where="),
        (lambda x: np.median(x, 1, overwrite_input=True), "median with overwrite_input="),
        (lambda x: np.add.reduceat(x, [0], axis=1), "np.add.reduceat"),
        (lambda x: x - x.mean(), "mean across draws"),
        (lambda x: np.cumsum(x, axis=0), "cumsum across draws"),
        (lambda x: np.sort(x, axis=0), "sort across draws"),
        (lambda x: np.roll(x, 6, axis=0), "roll across draws"),
        (lambda x: x.reshape(3, -1).T, "reshape across draws"),
        (lambda x: np.vstack([x, x]), "vstack across draws"),
        (lambda x: x @ (x.T @ x), "product across draws"),
        (lambda x: x[:, 0].sum(axis=-1), "sum across draws"),
        (lambda x: x[::-1], "indexing across draws"),
        (lambda x: x[:, 0][..., 0], "indexing across draws"),
        (lambda x: x[:, x.argmax(1)], "indexing across draws"),
        (lambda x: x[:, 0] + x[x > 0].sum(), "mask"),
        (lambda x: x[:, 0] + len(x[x[:, 0] > 0]), "number of draws that a mask picks"),
        (lambda x: x[np.where(x > 0)[0]], "index that a mask has picked"),
        (mixes_masks, "same mask"),
        (lambda x: x / len(x), "number of draws"),
        (lambda x: x / np.sqrt(x.shape[0]), "number of draws"),
        (lambda x: x[:, 0] * np.arange(len(x)), "varies along the axis of the draws"),
        (lambda x: x * x[:, 0], "broadcasting"),
        (lambda x: x if x[:, 0] > 0 else -x, "`if`"),
        (lambda x: [row.sum() for row in x], "iteration across draws"),
        (lambda x: math.exp(x), "math.exp"),
        (lambda x: x.astype(np.float32), "float32"),
        (lambda x: (x > 0).sum(1) << 1, "left_shift"),
        (lambda x: {x: 1}[x], "this operation"),
        (fills_a_buffer, "ordinary array"),
    ],
)
def test_a_refusal_names_the_operation_and_the_line(g, named):
    with pytest.raises(TypeError, match=named) as caught:
        hw.estimate(hw.fuse(g), Z.iid(3))
    line = g.__code__.co_firstlineno + (g.__name__ != "<lambda>")
    assert f"at line {line} of test_fuse_arrays.py" in str(caught.value)
    assert not any(name in str(caught.value) for name in ("Traced", "Selection", "Rows", "Table"))


@pytest.mark.parametrize(
    ("g", "named"),
    [
        (lambda x: x[x > 0], "mask"),
        (lambda x: x + np.random.default_rng().normal(), "different at each call"),
        (lambda x: x[:, 0] + np.random.normal(size=len(x)), "own random numbers"),  # noqa: NPY002
    ],
)
def test_what_is_wrong_with_the_whole_function(g, named):
    with pytest.raises(TypeError, match=named):
        hw.estimate(hw.fuse(g), Z.iid(3))


def test_too_many_operations_are_refused_at_once():
    with pytest.raises(TypeError, match="33,554,432 operations"):
        hw.estimate(hw.fuse(lambda x: (x[:, None] * x[..., None]).sum((1, 2))), Z.iid(10_000))
