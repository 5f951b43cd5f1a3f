"""The options that every estimator takes, as the user gave them. `estimate` documents them."""

import os
from collections.abc import Sequence
from typing import NamedTuple

from .. import _validation as check
from .._integrands.control import Control
from .._types import Executor, Seed, Tolerances
from .checkpoint import Section
from .progress import Progress


class Options(NamedTuple):
    n: float | None = None
    atol: Tolerances = None
    rtol: Tolerances = None
    max_n: float | None = None
    max_seconds: float | None = None
    confidence: float = 0.95
    method: str = "crude"
    controls: Control | Sequence[Control] = ()
    rng: Seed = None
    workers: int | None = None
    executor: Executor | None = None
    resume: object = None
    checkpoint: str | os.PathLike[str] | Section | None = None
    progress: bool | Progress = False
    check: bool = True
    block_size: int | None = None
    vectorized: bool | None = None
    nan_policy: str = "raise"
    plan: object = None
    is_part: bool = False  # of a call that chooses its runs as it goes, and keeps their budget

    @property
    def omits(self) -> bool:
        """Whether the rows in which g gives NaN are left out."""
        return check.choice("nan_policy", self.nan_policy, ("raise", "omit")) == "omit"
