"""Monte Carlo estimation with an error bar that can be trusted, at compiled speed.

>>> import numpy as np
>>> import halfwidth as hw
>>> r = hw.estimate(np.exp, hw.Uniform(), atol=0.001, rng=1)
>>> round(r.value, 2)
1.72
"""

from ._api import embedded as _embedded  # noqa: F401 (it completes the C API)
from ._api.compare import compare
from ._api.config import VERSION as __version__
from ._api.config import show_config
from ._api.describe import describe
from ._api.estimate import estimate
from ._api.frequencies import frequencies
from ._api.gradient import gradient
from ._api.integrate import integrate
from ._api.limit import limit
from ._api.nearest_correlation import nearest_correlation
from ._api.probability import probability
from ._api.quantile import quantile
from ._api.replay import replay
from ._api.required_n import required_n
from ._api.sensitivity import sensitivity
from ._api.simulate import simulate
from ._api.solve import solve
from ._api.summarize import Accumulator, summarize
from ._api.sweep import sweep
from ._distributions.composed.copula import GaussianCopula
from ._distributions.composed.importance import Importance
from ._distributions.composed.mixture import Mixture
from ._distributions.composed.transform import Transform
from ._distributions.core.distribution import Distribution
from ._distributions.custom.functions import from_cdf, from_pdf, from_ppf
from ._distributions.custom.metalog import Metalog
from ._distributions.families.counts import (
    Bernoulli,
    Binomial,
    Geometric,
    Integers,
    NegativeBinomial,
    Poisson,
)
from ._distributions.families.discrete import Discrete, Empirical
from ._distributions.families.gamma import PERT, Beta, ChiSquared, Gamma, StudentT
from ._distributions.families.gaussian import BrownianMotion, MultivariateNormal
from ._distributions.families.location_scale import (
    Cauchy,
    Exponential,
    Gumbel,
    Logistic,
    Normal,
    Uniform,
)
from ._distributions.families.shaped import LogNormal, Pareto, Triangular, Weibull
from ._distributions.families.vectors import Dirichlet, MultivariateT
from ._distributions.scipy.conversion import distribution
from ._integrands.control import Control
from ._integrands.fused import fuse
from ._integrands.native.native import native
from ._results.comparison import Comparison
from ._results.description import Description
from ._results.estimate import Estimate
from ._results.sensitivity import Sensitivity
from ._results.sweep import Sweep
from ._studies.measures import performance
from ._studies.result import Study
from ._studies.study import study
from ._warnings import ReliabilityWarning

__all__ = [
    "PERT",
    "Accumulator",
    "Bernoulli",
    "Beta",
    "Binomial",
    "BrownianMotion",
    "Cauchy",
    "ChiSquared",
    "Comparison",
    "Control",
    "Description",
    "Dirichlet",
    "Discrete",
    "Distribution",
    "Empirical",
    "Estimate",
    "Exponential",
    "Gamma",
    "GaussianCopula",
    "Geometric",
    "Gumbel",
    "Importance",
    "Integers",
    "LogNormal",
    "Logistic",
    "Metalog",
    "Mixture",
    "MultivariateNormal",
    "MultivariateT",
    "NegativeBinomial",
    "Normal",
    "Pareto",
    "Poisson",
    "ReliabilityWarning",
    "Sensitivity",
    "StudentT",
    "Study",
    "Sweep",
    "Transform",
    "Triangular",
    "Uniform",
    "Weibull",
    "__version__",
    "compare",
    "describe",
    "distribution",
    "estimate",
    "frequencies",
    "from_cdf",
    "from_pdf",
    "from_ppf",
    "fuse",
    "gradient",
    "integrate",
    "limit",
    "native",
    "nearest_correlation",
    "performance",
    "probability",
    "quantile",
    "replay",
    "required_n",
    "sensitivity",
    "show_config",
    "simulate",
    "solve",
    "study",
    "summarize",
    "sweep",
]
