"""Plots and progress bars."""

import numpy as np
import pytest
from support import METHODS, call

import halfwidth as hw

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
