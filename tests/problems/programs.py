"""Random NumPy programs with views, writes in place and ties, on which a trace must be NumPy's."""

import numpy as np

import halfwidth as hw
from halfwidth._compiler.inspection import verify
from halfwidth._integrands.prepare import prepare
from halfwidth._methods.choice import CRUDE
from halfwidth._running.problem import Problem

# Each makes an array from `a`, and perhaps `b`, which has the same shape. Rows come first.
VIEWS_OF_MATRIX = [
    "{a}[:, 0]", "{a}[:, -1]", "{a}[:, ::2]", "{a}[:, ::-1]", "{a}[:, 1:]", "{a}[:, :1]",
    "{a}.T[0]", "{a}.T[::-1].T", "{a}.reshape(n, -1)", "{a}[:, [0, -1]]", "{a}[:, :, None][..., 0]",
    "np.asarray({a}, order='F')", "np.ascontiguousarray({a}.T).T", "{a}.T.copy().T",
    "np.copy({a}.T).T", "({a}.T * 2).T", "np.roll({a}, 1, axis=1)", "np.flip({a}, 1)",
    "np.cumsum({a}, axis=1)", "np.hstack([{a}, {b}])", "np.vstack([{a}.T, {b}.T]).T",
    "{a}.sum(axis=1)", "{a}.T.sum(axis=0)", "{a}.mean(axis=1)", "{a}.max(axis=1)",
    "np.stack([{a}, {b}], axis=1).sum(axis=(1, 2))", "np.stack([{a}, {b}], axis=2).reshape(n, -1)",
    "np.stack([{a}, {b}]).sum(axis=2).T", "np.tile({a}, 15)[:, :200].sum(axis=1)",
]  # fmt: skip
VIEWS_OF_VECTOR = [
    "{a}.ravel()", "{a}.flatten()", "{a}.reshape(-1)", "{a}[:, None]", "np.ravel({a}[:, None])",
    "np.column_stack([{a}, {b}])", "np.array([{a}, {b}]).T", "np.stack([{a}, {b}] * 5).T",
]  # fmt: skip
VIEWS = [
    "np.ascontiguousarray({a})", "np.asarray({a})", "np.array({a})", "{a}.copy()", "{a}[...]",
    "{a}.astype(float, copy=False)", "{a} * 0.1", "{a} + {b}", "np.where({a} >= {b}, {a}, 0.7)",
    "({a} == {b}) * 1.0", "np.maximum({a}, {b})", "np.array({a}, copy=None)",
]  # fmt: skip
WRITES = [
    "{a} += 0.1", "{a} *= {b}", "{a}[{a} > 0.25] = 0.3", "{a}[...] = {b} - 0.2",
    "np.minimum({a}, 0.6, out={a})", "{a}[{b} == 0.1] += 0.7", "np.copyto({a}, {b})",
]  # fmt: skip
ROWS = 37


def source_of(number):
    """The text of a function g of tenths, and the width of its input."""
    rng = np.random.default_rng(number)
    width = int(rng.choice([2, 3, 8, 11, 20]))
    lines, scope = ["n = x.shape[0]"], {"np": np, "n": ROWS, "x": np.ones((ROWS, width))}
    names = ["x"]
    for _ in range(rng.integers(3, 10)):
        a = rng.choice(names)
        b = rng.choice([name for name in names if scope[name].shape == scope[a].shape])
        if rng.random() < 0.35:
            line = rng.choice(WRITES).format(a=a, b=b)
        else:
            own = VIEWS_OF_VECTOR if scope[a].ndim == 1 else VIEWS_OF_MATRIX
            if scope[a].shape[1:] == (1,):
                own = ["{a}.ravel()", "{a}[:, 0]", "np.squeeze({a}, 1)", "np.tile({a}, 9)"]
            names.append(f"v{len(names)}")
            line = f"{names[-1]} = " + rng.choice(own * 2 + VIEWS).format(a=a, b=b)
        exec(line, scope)
        lines.append(line)
    return "\n    ".join(["def g(x):", *lines, f"return ({', '.join(names)},)"]), width


def verdict(number):
    """Whether the trace of this program has the "same" bits as NumPy, is "refused", or "wrong"."""
    source, width = source_of(number)
    scope = {"np": np}
    exec(source, scope)
    x = np.random.default_rng(number).integers(0, 5, (ROWS, width)) / 10
    expected = np.column_stack(scope["g"](x.copy()))
    try:
        integrand = prepare(hw.fuse(scope["g"]), hw.Normal().iid(width))
    except TypeError:
        return "refused"
    verify(integrand.g.graph)
    found = Problem(integrand, CRUDE, 1, 2).values_at([x]).T
    return "same" if np.array_equal(found, expected) else "wrong"
