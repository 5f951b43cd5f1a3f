"""The test by which `make coverage` judges a rate."""

import numpy as np
import pytest
from sequential import Claim, measured

COVERS = Claim("covers", lambda covers, warns: covers, 0.95, 0.91)
FIGURES = 2000


def drawn(rate, figures=FIGURES):
    rng = np.random.default_rng(1)
    return lambda seed: (rng.random(figures) < rate, np.zeros(figures))


@pytest.mark.parametrize(
    ("rate", "least", "most"), [(0.95, 0.997, 1), (0.93, 0.4, 0.65), (0.91, 0, 0.02)]
)
def test_a_claim_holds_as_often_as_its_odds_say(rate, least, most):
    assert least <= measured(drawn(rate), [COVERS]).holds.mean() <= most


def test_a_clear_case_takes_few_runs_unless_more_are_asked_for():
    assert len(measured(drawn(1, 1), [COVERS]).covers) == 108  # log(100) / log(95 / 91)
    assert len(measured(drawn(0, 1), [COVERS]).covers) == 12  # log(1000) / log(9 / 5)
    assert len(measured(drawn(1, 1), [COVERS], least=500).covers) == 500
