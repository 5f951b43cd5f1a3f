"""Plots and progress bars."""

import itertools

import numpy as np
import pytest
from scipy import special
from support import METHODS, call

import halfwidth as hw
from halfwidth._results.text import Measured, in_one_notation

Z = hw.Normal()


@pytest.fixture
def ax():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    yield figure.subplots()
    figure.draw_without_rendering()


@pytest.mark.parametrize("method", METHODS)
def test_the_running_estimate_is_that_of_shorter_runs(ax, method):
    r = hw.estimate(call, Z, n=2**18, method=method, rng=1)
    assert r.plot(ax) is ax
    n, values = ax.lines[0].get_data()
    assert len(n) > 10 and (n[-1], values[-1]) == (r.n, r.value)
    assert values[-2] == hw.estimate(call, Z, n=n[-2], method=method, rng=1).value


def test_other_plots(ax):
    assert hw.quantile(call, Z, [0.6, 0.9], n=999, rng=1).plot(ax) is ax
    ax.clear()
    assert hw.compare(np.square, Z, n=999, methods=["antithetic"], rng=1).plot(ax=ax) is ax
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["crude", "antithetic"]
    ax.clear()
    s = hw.study(
        lambda rng, cost: rng.random(), float, design={"cost": ["$_$", "$5"]}, truth=0.5, rng=1
    )
    assert s.plot("mse", ax).lines[0].get_ydata()[1] == s.measure("mse", cost="$5").value


def assert_ticks_apart(ax):
    ax.figure.draw_without_rendering()
    labels = ax.get_xticklabels()
    boxes = [label.get_window_extent() for label in labels]
    if labels[0].get_rotation() == 30:  # their ends must be two lines apart
        line = labels[0].get_size() * ax.figure.dpi / 72
        assert np.diff([box.x1 for box in boxes]).min() > 2 * line
    else:
        assert all(a.x1 < b.x0 for a, b in itertools.pairwise(boxes))


def test_a_panel_for_each_output():
    pyplot = pytest.importorskip("matplotlib.pyplot")

    def g(z):
        return {"price": call(z), "cost in $": 1e6 * z * z}

    for r in (hw.estimate(g, Z), hw.describe(g, Z), hw.quantile(g, Z, 0.9), hw.sensitivity(g, Z)):
        figure = r.plot().figure
        figure.draw_without_rendering()
        assert [panel.get_title() for panel in figure.axes] == ["price", r"cost in \$"]
        pyplot.close(figure)


@pytest.mark.parametrize("q", [[0.99], [0.999, 0.5, 0.9], np.arange(1, 100) / 100])
def test_quantiles_stand_at_their_q(ax, q):
    r = hw.quantile(np.exp, Z, q, rng=1)
    x, y = r.plot(ax).lines[0].get_data()
    assert list(x) == sorted(q) and list(y) == sorted(r.value) and ax.get_xlabel() == "q"
    assert ax.get_xlim()[0] < min(q) and max(q) < ax.get_xlim()[1] < 1
    assert_ticks_apart(ax)


@pytest.mark.parametrize("method", ["crude", "sobol", "auto"])
def test_pictures_of_a_distribution(ax, method):
    d = hw.describe(lambda z: np.maximum(z, -1), Z, method=method, rng=1)
    density, edges, _ = d.plot("histogram", ax).patches[0].get_data()
    assert density * np.diff(edges) == pytest.approx(np.diff(special.ndtr(edges)), abs=0.003)
    assert [text.get_text() for text in ax.texts] == ["16% at -1"]
    for kind, sign in (("cdf", 1), ("exceedance", -1)):
        ax.clear()
        x, y = d.plot(kind, ax).lines[0].get_data()
        assert y[x > -1] == pytest.approx(special.ndtr(sign * x[x > -1]), abs=0.006)
        assert len(x) > 50 and len(ax.collections) == 1
    ax.clear()
    bars = hw.describe(np.abs, hw.Binomial(2, 0.5), method=method, rng=1).plot(ax=ax).patches
    assert [bar.get_height() for bar in bars] == pytest.approx([0.25, 0.5, 0.25], abs=0.006)


def test_a_factor_on_the_axis(ax):
    design = {"n": [100, 5, 20], "scale": [1, 2]}
    s = hw.study(
        lambda rng, n, scale: scale * rng.standard_normal(n),
        {"mean": np.mean, "median": np.median},
        design=design,
        truth=0,
        reps=20,
        rng=1,
    )
    lines = {each.get_label(): each.lines[0] for each in s.plot("mse", ax, x="n").containers}
    x, y = lines["median, scale = 2"].get_data()
    assert len(lines) == 4 and list(x) == [5, 20, 100] and ax.get_xscale() == "log"
    assert list(y) == [s.measure("mse", "median", n=n, scale=2).value for n in (5, 20, 100)]
    with pytest.raises(ValueError, match="x must be a factor"):
        s.plot("mse", ax, x="size")


@pytest.mark.parametrize("x", [None, "family"])
@pytest.mark.parametrize("count", [2, 5, 20, 90])
def test_long_labels_do_not_collide(ax, count, x):
    design = {"family": [f"contaminated normal {i}" for i in range(count)]}
    s = hw.study(lambda rng, family: rng.random(), float, design=design, reps=5, rng=1)
    assert len(s.plot("mean", ax, x=x).lines[0].get_xdata()) == count
    assert_ticks_apart(ax)


@pytest.mark.parametrize("run", [hw.estimate, hw.describe, hw.sensitivity])
@pytest.mark.parametrize("limit", [{"max_n": 50_000}, {"max_seconds": 0.01}])
def test_a_run_that_gives_up_is_not_shown_as_complete(capsys, run, limit):
    pytest.importorskip("tqdm")
    with pytest.warns(hw.ReliabilityWarning, match="not converged"):
        run(call, Z, atol=1e-8, progress=True, rng=1, **limit)
    last = capsys.readouterr().err.split("\r")[-1]
    assert "100%" not in last and "±" in last


def test_progress(capsys):
    pytest.importorskip("tqdm")
    r = hw.estimate(call, Z, atol=0.05, progress=True, rng=1)
    last = capsys.readouterr().err.split("\r")[-1]
    assert "100%" in last and "draws/s" in last and str(r).split(" (")[0] in last
    hw.study(lambda rng: rng.random(3), np.mean, progress=True, rng=1)
    assert "1.00k/1.00k" in capsys.readouterr().err
    hw.estimate(call, Z, rng=1)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("figures", "lines"),
    [
        ([(397_812, 2900, 394_570, 400_370)], ["397800 ± 2900 [394600, 400400]"]),
        ([(3.98e7, 3e5, 3.94e7, 4e7)], ["(3.980 ± 0.030)e+07 [3.940e+07, 4.000e+07]"]),
        ([(3.21234, np.inf, 2.95, np.inf)], ["3.21 ± inf [2.95, inf]"]),
        (
            [(397_812, 1200, 396_612, 399_012), (2.5e6, 5e4, 2.45e6, 2.55e6), (0, 0, 0, 0)],
            ["397800 ± 1200", "2500000 ± 50000", "0 ± 0"],
        ),
        (
            [(12.5, 0.25, 12.25, 12.75), (3e-20, 1e-21, 2.9e-20, 3.1e-20), (7, 0, 7, 7)],
            ["(1.250 ± 0.025)e+01", "(3.00 ± 0.10)e-20", "7e+00 ± 0"],
        ),
    ],
)
def test_one_result_has_one_notation(figures, lines):
    assert in_one_notation([Measured.of(*each) for each in figures]) == lines
