"""The answers on the pages for each field are right, by quadrature and closed forms."""

import numpy as np
import pytest
import transcripts
from scipy import integrate, special, stats
from support import ROOT

import halfwidth as hw


def names_after(page):
    names = {"np": np, "hw": hw}
    transcripts.run(transcripts.examples_of(ROOT / "docs" / page), page, names)
    return names


def assert_holds(r, truth, rtol):
    assert r.converged and not r.warnings
    assert abs(r.value - truth) <= 2 * r.halfwidth <= 2 * rtol * abs(truth)


def lognormal(mean, sd):
    spread = 1 + (sd / mean) ** 2
    return stats.lognorm(np.sqrt(np.log(spread)), scale=mean / np.sqrt(spread))


def test_the_late_project():
    design, part = stats.triang(0.2, 4, 5), stats.lognorm(0.3, scale=np.exp(2))

    def late(x):
        return design.pdf(x) * -np.expm1(3 * part.logcdf(50 - x))

    truth = integrate.quad(late, 4, 9, points=[5], epsabs=0)[0]
    r = hw.probability(names_after("from-numpy.md")["project"], above=50, rtol=0.01, rng=1)
    assert_holds(r, truth, 0.011)


def test_the_shortfall_of_the_portfolio():
    names = names_after("finance.md")
    z = np.random.default_rng(1).multivariate_normal(np.zeros(3), names["correlation"], 400_000)
    x = stats.t.ppf(special.ndtr(z), 8) * names["sd"] * np.sqrt(6 / 8)
    batches = np.sort(names["loss"](x).reshape(20, -1))[:, -500:].mean(axis=1)
    error = stats.sem(batches)
    assert abs(names["d"].shortfall(0.975).value - batches.mean()) < 4 * error < 20_000


def test_the_rod_and_the_pumps():
    names = names_after("reliability.md")
    z, w = special.roots_hermitenorm(40)
    z1, z2, z3 = np.meshgrid(z, z, z, indexing="ij")
    steel, scale = lognormal(355, 25), 12e3 * np.sqrt(6) / np.pi
    strength = steel.median() * np.exp(steel.args[0] * z1)
    spare = strength * np.pi * (30 + 0.4 * z2) ** 2 / 4 - (50e3 + 5e3 * z3)
    fails = stats.gumbel_r.sf(spare, 40e3 - np.euler_gamma * scale, scale)
    assert_holds(names["r"], fails @ w @ w @ w / w.sum() ** 3, 0.011)

    def survives(t):
        pump = np.exp(-((t / 20_000) ** 1.8))
        return (3 * pump**2 - 2 * pump**3) * np.exp(-t / 150_000)

    assert_holds(names["d"].mean, integrate.quad(survives, 0, 2e5)[0], 0.001)
    assert_holds(names["d"].probability(above=8760), survives(8760), 0.001)


def test_the_mass_calibration():
    d = names_after("metrology.md")["d"]
    mean_inverse = np.log([9000 / 7000, 8050 / 7950]) / [2000, 100]
    square = 1 / (7000 * 9000) + 1 / (7950 * 8050) - 2 * mean_inverse.prod()
    linear = 0.05**2 + 0.02**2
    variance = linear + (100_001.234**2 + linear) * 0.2**2 / 12 * square
    assert_holds(d.mean, 1.234, 1e-4)
    assert_holds(d.sd, np.sqrt(variance), 0.002)
    assert np.sqrt(linear) == pytest.approx(0.054, abs=0.0005)
