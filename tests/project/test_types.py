"""A user's editor and mypy can help with every public name."""

import inspect
import typing

import pytest
from support import ROOT
from test_manual import PUBLIC

import halfwidth as hw

SCRIPT = """
import numpy as np
import halfwidth as hw

def g(x: np.ndarray, k: np.ndarray) -> np.ndarray:
    return np.asarray(x * k)

inputs = {"x": hw.Normal([0, 1], 2).truncate(0), "k": hw.Poisson(3)}
r = hw.estimate(hw.fuse(g), inputs, n=1e5, controls=[hw.Control(g, [0, 1])])
print(r.value - r.halfwidth, r.n + 1, float(r), hw.required_n(r, 0.1))
hw.integrate(np.exp, 0, [1, 2], atol=0.1, method="sobol")
hw.estimate(g, 3.0)  # wrong
hw.estimate("g", inputs)  # wrong
hw.integrate(np.exp, 0, 1, tol=0.1)  # wrong
hw.Gamma(None)  # wrong
hw.fuse(g)(np.ones(3))  # wrong
r.value.upper()  # wrong
"""


@pytest.mark.parametrize("name", sorted(PUBLIC.keys() - {"halfwidth"}))
def test_no_public_parameter_is_any(name):
    value = PUBLIC[name]
    function = value.__init__ if inspect.isclass(value) else getattr(value, "fget", value)
    annotations = dict(getattr(function, "__annotations__", {}))
    annotations.pop("return", None)
    assert typing.Any not in annotations.values()


def test_the_fields_of_an_estimate_have_types():
    assert "Any" not in {
        str(kind).removeprefix("typing.") for kind in hw.Estimate.__annotations__.values()
    }


@pytest.mark.skipif(not (ROOT / "src").exists(), reason="mypy is set up for the source tree")
def test_mypy_finds_a_user_s_mistakes_and_nothing_else(tmp_path, monkeypatch):
    api = pytest.importorskip("mypy.api")
    monkeypatch.chdir(ROOT)
    (script := tmp_path / "script.py").write_text(SCRIPT)
    report = api.run([str(script)])[0]
    flagged = {int(line.split(":")[1]) for line in report.splitlines() if ": error:" in line}
    assert flagged == {i for i, line in enumerate(SCRIPT.split("\n"), 1) if "wrong" in line}, report
