"""Checkpoints of quantiles, descriptions and indices. The files hold format version 2."""

import shutil

import numpy as np
import pytest
from problems.figures_of_g import ISHIGAMI, ishigami
from support import ROOT, call

import halfwidth as hw

Z = hw.Normal()
WEIGHTED = hw.Importance(Z, hw.Normal(0.5, 1.2))
# Never write the files again. Each was stored with rng=1 and n=2000, or 40,000 for the indices.
STORED = {
    "quantile": lambda **run: hw.quantile(call, WEIGHTED, [0.6, 0.99], n=9000, **run),
    "describe": lambda **run: hw.describe(call, Z, n=9000, **run).shortfall(0.9),
    "sensitivity": lambda **run: (
        hw.sensitivity(ishigami, ISHIGAMI, n=90_000, method="crude", **run).total
    ),
}


@pytest.mark.parametrize("name", STORED)
def test_they_resume(name, tmp_path):
    """No seed is given, so only the file can supply it."""
    path = shutil.copy(ROOT / "tests" / "data" / f"{name}.checkpoint", tmp_path)
    resumed, fresh = STORED[name](checkpoint=path), STORED[name](rng=1)
    np.testing.assert_allclose([resumed.value, *resumed.ci], [fresh.value, *fresh.ci], rtol=1e-6)
