"""A warning is a string with a kind and an output."""

import copy
import json
import pickle
import re

import numpy as np
import pytest
from support import ROOT

import halfwidth as hw
from halfwidth._warnings import Kind

Z = hw.Normal()
OWN = np.random.default_rng(1)
pytestmark = pytest.mark.filterwarnings("ignore::halfwidth.ReliabilityWarning")

CALLS = {
    "few_events": lambda: hw.estimate(lambda z: z > 6, Z, n=1000, rng=1),
    "no_variation": lambda: hw.estimate(lambda z: np.maximum(z - 6, 0), Z, n=1000, rng=1),
    "cancellation": lambda: hw.estimate(lambda z: z, Z, method="antithetic", rng=1),
    "heavy_tail": lambda: hw.estimate(lambda x: x, hw.Cauchy(), rng=1),
    "unbounded_interval": lambda: hw.quantile(lambda z: z, Z, 0.9999, n=100, rng=1),
    "nonlinear": lambda: hw.estimate(lambda z: z, Z, rng=1).apply(lambda x: 1 / x),
    "mixed_rows": lambda: hw.estimate(lambda z: z - z.mean(), Z, rng=1),
    "own_randomness": lambda: hw.estimate(lambda z: z + OWN.random(len(z)), Z, rng=1),
    "not_converged": lambda: hw.estimate(np.exp, Z, atol=1e-9, max_n=5000, rng=1),
    "wrong_control": lambda: hw.estimate(np.exp, Z, controls=hw.Control(np.sin, 1), rng=1),
}


@pytest.mark.parametrize("kind", CALLS)
def test_the_result_and_the_warning_have_the_kind(kind):
    with pytest.warns(hw.ReliabilityWarning) as caught:
        r = CALLS[kind]()
    assert r.warnings[0].kind == caught[0].message.kind == kind
    assert isinstance(r.warnings[0], str) and str(caught[0].message) == r.warnings[0]


def test_the_manual_lists_every_kind():
    table = (ROOT / "docs" / "interval-rules.md").read_text("utf-8").partition("| `kind` |")[2]
    cells = re.findall(r"^\| (`.*?`) \|", table.partition("\n\n")[0], re.MULTILINE)
    assert set(re.findall(r"`(\w+)`", " ".join(cells))) == set(Kind)


def test_a_kind_survives_copies_and_the_text_is_plain_in_json():
    r = CALLS["few_events"]()
    for other in (pickle.loads(pickle.dumps(r)), copy.deepcopy(r)):
        assert [(w, w.kind, w.output) for w in other.warnings] == [(r.warnings[0], "few_events", 0)]
    assert type(r.to_dict()["warnings"][0]) is str
    assert json.loads(json.dumps(r.to_dict()))["warnings"] == list(r.warnings)


def test_a_part_keeps_its_own_warnings_whatever_the_names_say():
    def g(z):
        return {"heavy tail": z, "x": np.column_stack([z, z > 6, z * z])}

    for r in (hw.estimate(g, Z, n=5000, rng=1), hw.describe(g, Z, n=5000, rng=1).mean):
        assert {w.output for w in r.warnings} == {2}
        assert r["x"].warnings == r["x"][1].warnings == r.warnings
        assert r["heavy tail"].warnings == r["x"][2].warnings == ()


def test_many_outputs_of_one_kind_do_not_hide_another():
    def g(z, x):
        return np.column_stack([z > 6 + j for j in range(20)] + [x])

    kinds = [w.kind for w in hw.estimate(g, [Z, hw.Cauchy()], rng=1).warnings]
    assert kinds == ["no_variation"] * 6 + ["heavy_tail"]
