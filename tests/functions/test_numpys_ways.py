"""Arguments that NumPy takes, and values that must not pass in silence."""

import numpy as np
import pytest
from support import assert_near, run_python

import halfwidth as hw


def test_small_integers_are_cast_before_any_arithmetic():
    r = hw.estimate(lambda rng, size: rng.uniform(np.int8(-100), np.int8(100), size) ** 2, rng=1)
    assert_near(r, 1e4 / 3, stderr=10)


def test_probabilities_in_float32():
    p = np.array([0.3, 0.3, 0.4], np.float32)
    assert_near(hw.estimate(lambda rng, size: rng.choice(3, size, p=p), rng=1), 1.1, stderr=0.003)


def test_the_named_factor_decides_what_each_draw_means():
    cov = np.array([[1, 0.5], [0.5, 2]])

    def model(rng, size):
        return rng.multivariate_normal([0, 0], cov, size, method="cholesky")

    z = hw.simulate(lambda rng, size: rng.standard_normal((size, 2)), 100, rng=1)
    np.testing.assert_allclose(hw.simulate(model, 100, rng=1), z @ np.linalg.cholesky(cov).T)


def test_impossible_correlations_are_refused_in_any_units():
    sd = np.array([5e6, 2e6, 0.02])
    correlation = np.array([[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]])
    with pytest.raises(ValueError, match="cov"):
        hw.MultivariateNormal([0, 0, 0], correlation * np.outer(sd, sd))


def test_a_missing_duration_is_refused():
    with pytest.raises(ValueError, match="NaT"):
        hw.Empirical(np.array([3, 5, "NaT", 7], "m8[D]"))


def test_no_spread_gives_a_constant():
    np.testing.assert_allclose(hw.LogNormal.from_moments(5, 0).sample(10, rng=1), 5)


def test_a_none_among_the_values_is_named():
    with pytest.raises(TypeError, match="None"):
        hw.estimate(lambda x: [None if v < 0 else v for v in x], hw.Normal(3), rng=1)


@pytest.mark.parametrize("encoding", ["cp936", "ascii"])
def test_a_result_prints_in_any_encoding(encoding):
    code = """
        r = hw.estimate(identity, hw.Normal(), n=100, check=False)
        text = str(r) + repr(r) + str(hw.describe(identity, hw.Normal(), n=1000))
        print(len(text.encode(sys.stdout.encoding)))
    """
    assert int(run_python(code, PYTHONIOENCODING=encoding)) > 100


def test_the_lock_holds_when_the_process_reads_its_file(tmp_path):
    path, found = tmp_path / "run", []
    other = """
        try:
            hw.estimate(identity, hw.Normal(), n=100, checkpoint=sys.argv[1])
        except Exception as error:
            print(error)
    """

    def g(z):
        if not found:
            (tmp_path / "run.lock").read_bytes()
            found.append(run_python(other, path))
        return z

    hw.estimate(g, hw.Normal(), n=100, checkpoint=path)
    assert "another run" in found[0]
