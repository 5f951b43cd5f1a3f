"""Seeds give the values of each release, and its checkpoints resume."""

import json
import pickle
import re
import shutil

import numpy as np
import pytest
from released.cases_0_1 import LAWS
from released.record import CASES
from support import ROOT, Z

import halfwidth as hw
from halfwidth._format import describe
from halfwidth._running.checkpoint import require_same
from halfwidth._running.migrations import migrated

FOLDER = ROOT / "tests" / "released"
RECORDED = {
    version: json.loads((FOLDER / version / "values.json").read_text()) for version in CASES
}

pytestmark = pytest.mark.filterwarnings("ignore::halfwidth.ReliabilityWarning")


def skip_if_seeded_by_a_ufunc(name):
    if name in ("study", "law, Transform") and not hasattr(np.add, "__qualname__"):
        pytest.skip("recorded under NumPy 2.2 or later, where a ufunc seeds a cell by another name")


def assert_recorded(found, version, name):
    """Tables come from SciPy, so the last digits may differ between its builds."""
    assert found.keys() == RECORDED[version][name].keys()
    for key, recorded in RECORDED[version][name].items():
        if version == "0.1.0" and key == "stderr" and re.search("stratified|lhs|sobol", name):
            # That release left out variance that these designs can hide.
            assert np.all(np.asarray(found[key]) >= (1 - 1e-7) * np.asarray(recorded))
        elif key == "covariance":
            slack = 1e-7 * np.abs(recorded).max()
            np.testing.assert_allclose(found[key], recorded, atol=slack, err_msg=key)
        else:
            rtol = 1e-7 if key == "stderr" else 1e-11
            np.testing.assert_allclose(found[key], recorded, rtol=rtol, atol=1e-17, err_msg=key)


@pytest.mark.parametrize(("version", "name"), [(v, n) for v in CASES for n in CASES[v].CALLS])
def test_seeded_values(version, name):
    skip_if_seeded_by_a_ufunc(name)
    found, recorded = CASES[version].CALLS[name](), RECORDED[version][name]
    if ", auto, " in name and "stderr" in recorded:  # a better pilot may move it within its error
        error = np.hypot(found["stderr"], recorded["stderr"])
        assert np.all(np.abs(np.subtract(found["value"], recorded["value"])) <= Z * error)
        most = 4 * np.asarray(recorded["stderr"])
        if name.endswith(", 1001"):  # that release went far beyond such an n with its probes
            crude = RECORDED[version][name.replace("auto", "crude")]
            most = np.maximum(most, 1.25 * np.asarray(crude["stderr"]))
        assert np.all(np.asarray(found["stderr"]) <= most)
    else:
        assert_recorded(found, version, name)


@pytest.mark.parametrize(("version", "name"), [(v, n) for v in CASES for n in CASES[v].STORED])
def test_checkpoints_resume(version, name, tmp_path):
    """No seed is given, so only the file can supply it."""
    skip_if_seeded_by_a_ufunc(name)
    path = shutil.copy(FOLDER / version / "checkpoints" / f"{name}.checkpoint", tmp_path)
    found = CASES[version].STORED[name](resumed=True, checkpoint=path)
    assert_recorded(found, version, f"resumed, {name}")


def test_a_checkpoint_knows_a_ufunc_under_any_numpy():
    def identity(name):
        return {"inputs": [f"input 0: Transform{{f={name}, inputs=[Exponential{{scale=1}}]}}"]}

    require_same("the file", identity("<ufunc 'log'>"), identity("log"))
    require_same("the file", identity("log"), identity("<ufunc 'log'>"))
    with pytest.raises(ValueError, match="different inputs"):
        require_same("the file", identity("<ufunc 'log'>"), identity("exp"))


@pytest.mark.parametrize("name", LAWS)
def test_the_stored_text_takes_no_name_from_a_private_class(name):
    law = LAWS[name]()
    text, kind, own_name = describe(law), type(law), type(law).__name__
    if own_name not in hw.__all__:
        kind.__name__ = "Renamed"
    try:
        assert describe(pickle.loads(pickle.dumps(law))) == text
    finally:
        kind.__name__ = own_name


def test_a_plan_of_version_2_gets_codes_for_its_sentences():
    plan = {
        "reason": "no others suit this model, since it draws nothing from rng",
        "tracing": "Ran g as a black box: it cannot be traced.",
        "warnings": ["the pilot had too few evaluations to be sure of every place"],
        "free": True,
    }
    assert migrated({"identity": {"plan": plan}, "accumulator": {}}, 2)["identity"]["plan"] == {
        "reason": "free_model",
        "freedom": "it draws nothing from rng",
        "black_box": "it cannot be traced",
        "warnings": ["short_pilot"],
        "hidden": [],
        "searched": None,
        "fails_far_out": False,
        "reserved": None,
    }
