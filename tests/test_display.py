"""Plots and progress bars."""

import numpy as np
import pytest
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


def test_progress(capsys):
    pytest.importorskip("tqdm")
    hw.estimate(call, Z, atol=0.05, progress=True, rng=1)
    assert "100%" in (shown := capsys.readouterr().err) and "draws/s" in shown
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
