"""A map keeps every mean, however badly its parameters were chosen."""

import json
import math

import numpy as np
import pytest
from scipy import special, stats
from support import Z as ERRORS

import halfwidth as hw
from halfwidth._compiler.passes import compiled
from halfwidth._integrands.inputs import Inputs
from halfwidth._integrands.prepare import prepare
from halfwidth._maps.compiled import Margin, compile_map
from halfwidth._maps.grid import Grid
from halfwidth._maps.map import Map
from halfwidth._maps.mixture import Mixture
from halfwidth._maps.split import Split
from halfwidth._methods.choice import CRUDE
from halfwidth._running.problem import Problem

Z = hw.Normal()
SIZE = 5
TURNED = np.linalg.qr(np.random.default_rng(0).normal(size=(SIZE, SIZE)))[0]


def mixture(shares, centres, scales, **more):
    centres = np.array(centres, float)
    return Mixture(np.array(shares), centres, np.zeros_like(centres) + scales, **more)


def grid(shares, *parts):
    cells = np.repeat(np.array(parts)[:, None], SIZE, axis=1)
    return Grid(np.tile([0, 0.1, 0.75, 1, 1], (SIZE, 1)), cells, np.array(shares))


# None of these suits the function below.
BAD = {
    "none": Map(SIZE),
    "a full rotation": Map(SIZE, TURNED),
    "two directions": Map(SIZE, TURNED[:2]),
    "a shift the wrong way": Map(SIZE, None, mixture([1.0], [[-0.7, -0.7, 0.5, 0, 0]], 1.25)),
    "a shift and a wider rest": Map(SIZE, TURNED[:1], mixture([1.0], [[-1]], 1.5, rest=1.2)),
    "far parts": Map(SIZE, TURNED[:2], mixture([0.5, 0.25], [[9, 0], [-3, 2]], 1.0)),
    "narrow parts": Map(
        SIZE, TURNED[:2], mixture([0.3, 0.5], [[1, 0], [0, -1]], [[1e-6], [0.4]], rest=0.6)
    ),
    "long tails": Map(SIZE, None, mixture([0.4, 0.4], [[1] * 5, [-0.5] * 5], 0.7, tails=0.8)),
    "a split": Map(SIZE, TURNED[:2], split=Split(0.0, 1.0)),
    "a split that starts far off": Map(SIZE, TURNED, split=Split(40.0, 1e-9, tapered=True)),
    "a split that hardly moves": Map(SIZE, -TURNED[:1], split=Split(-1.0, 1e9, tapered=True)),
    "a grid": Map(SIZE, grid=grid([0.8], [0.6, 0.3, 0.1, 0])),
    "two grids": Map(SIZE, grid=grid([0.5, 0.3], [0.6, 0.3, 0.1, 0], [0.01, 0.01, 0.98, 0])),
}


def outputs(z, x, k):
    margin = z[:, 0] + z[:, 1] - 0.5
    return np.maximum(margin, 0), z[:, 2] ** 2 * z[:, 0] ** 2, x * k, x > 2, 0 * x + 1


INPUTS = Inputs.of([Z.iid(3), hw.Exponential(), hw.Poisson(3)])
D = 0.5 / math.sqrt(2)
TRUTH = [math.sqrt(2) * stats.norm.pdf(D) - 0.5 * special.ndtr(-D), 1, 3, math.exp(-2), 1]


def mapped(g, inputs, chosen, anchors):
    integrand = prepare(hw.fuse(g), inputs.laws)
    margin = Margin(integrand.margin_graph(0), 1.0) if chosen.split else None
    return Problem(integrand, CRUDE, 1, 10**6, compile_map(chosen, inputs, anchors, margin))


@pytest.mark.parametrize("name", BAD)
def test_a_bad_map_leaves_no_bias(name):
    problem = mapped(outputs, INPUTS, BAD[name], anchors=[0, 5, -2, 0, 0])
    values, _ = problem.values(None, 0, 10**6, CRUDE.layout(2))
    error = values.std(axis=1) / 1000
    assert np.all(error < 0.02)
    assert np.all(np.abs(values.mean(axis=1) - TRUTH) <= ERRORS * error + 1e-12)


@pytest.mark.parametrize("name", BAD)
def test_the_program_does_what_the_pilot_does_in_numpy(name):
    chosen = BAD[name]
    scores = np.random.default_rng(1).normal(size=(500, chosen.width))
    z, weight = chosen.apply(scores, lambda z: z[:, 0] + z[:, 1] - 0.5)
    x, k = (
        law.ppf(special.ndtr(z[:, j]).clip(1e-16, 1 - 1e-16))
        for j, law in enumerate(INPUTS.laws[1:], 3)
    )
    expected = np.array(outputs(z, x, k)) * (1 if weight is None else weight)
    found = mapped(outputs, INPUTS, chosen, anchors=[0] * 5).values_at([scores])
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("name", [name for name, chosen in BAD.items() if chosen.selects])
def test_a_defensive_share_bounds_the_weight(name):
    chosen = BAD[name]
    weights = chosen.weight_at(np.random.default_rng(2).normal(size=(10_000, SIZE)) * 3)
    bound = 1 / (chosen.grid or chosen.mixture).defensive
    assert 0.5 * bound < weights.max() <= bound


@pytest.mark.parametrize("name", BAD)
def test_a_map_survives_json(name):
    stored = json.loads(json.dumps(BAD[name].to_json()))
    scores = np.random.default_rng(3).normal(size=(9, BAD[name].width))
    z, weight = Map.from_json(stored).apply(scores, lambda z: z[:, 0])
    expected = BAD[name].apply(scores, lambda z: z[:, 0])
    np.testing.assert_allclose(z, expected[0], rtol=1e-9)
    assert weight == pytest.approx(expected[1])


@pytest.mark.parametrize(
    "law",
    [
        hw.Normal(3, 2),
        hw.Normal([1, 2], [3, 4]),
        hw.LogNormal(0.5, 0.3).iid((2, 3)),
        hw.MultivariateNormal([1, 2, 3], np.eye(3) + 0.5),
        hw.BrownianMotion([0, 0.1, 0.5, 0.6, 2]),
        hw.BrownianMotion([0.3, 1, 1.5]).iid(2),
        hw.Normal(method="transform"),
        hw.Dirichlet([1, 2, 3]),
        hw.Discrete([0.3, 0.7], ["a", "b"]),
    ],
    ids=repr,
)
def test_scores_give_the_draws_that_their_uniforms_would(law):
    inputs = Inputs.of(law)
    integrand = prepare(lambda x: np.zeros(len(x)), inputs.laws)
    z = np.random.default_rng(4).normal(size=(50, inputs.width))
    through_map = Problem(integrand, CRUDE, 1, 50, compile_map(Map(inputs.width), inputs))
    expected = Problem(integrand, CRUDE, 1, 50).draws_at(special.ndtr(z))[0]
    np.testing.assert_allclose(through_map.for_inputs([z])[0].ravel(), expected.ravel(), atol=1e-9)


@pytest.mark.parametrize(
    "g",
    [
        lambda x: 3 * np.maximum(x[:, 0] * x[:, 1] - 1, 0),
        lambda x: np.minimum(x[:, 0] + 1, 0) ** 2,
        lambda x: np.clip(x.sum(axis=1), 0, 2),
        lambda x: np.floor(2 * x[:, 0]) >= 1,
        lambda x: np.round(x[:, 0]) == 1,
        lambda x: (x > 1).any(axis=1) & ~(x[:, 0] < -0.5),
        lambda x: (x[:, 0] > 0) * np.maximum(x[:, 1], 0),
        lambda x: np.where((x > 1.5).any(axis=1), 0, np.maximum(x[:, 2], 0)),
        lambda x: np.where(x[:, 0] <= x[:, 1], np.exp(x[:, 2]), 0),
        lambda x: (x @ TURNED[:3] > 1).sum(axis=1),
    ],
)
def test_a_margin_is_positive_where_the_output_is_not_zero(g):
    inputs = Inputs.of(Z.iid(3))
    integrand = prepare(hw.fuse(g), inputs.laws)
    x = np.random.default_rng(5).normal(size=(2000, 3))
    margin = Problem(integrand, CRUDE, 1, 2).values_of(compiled(integrand.margin_graph(0)), [x])[0]
    assert np.array_equal(margin > 0, g(x) != 0)
    assert len(np.unique(margin[margin <= 0])) > 2


def test_a_smooth_output_has_no_margin():
    assert prepare(hw.fuse(np.exp), Z).margin_graph(0) is None
