"""Monte Carlo estimation with an error bar that can be trusted, at compiled speed.

>>> import numpy as np
>>> import halfwidth as hw
>>> r = hw.estimate(np.exp, hw.Uniform(), atol=0.001, rng=1)
>>> round(r.value, 2)
1.72
"""

from ._config import VERSION as __version__
from ._config import show_config
from ._distributions.base import Distribution
from ._distributions.counts import Bernoulli, Binomial, Geometric, NegativeBinomial, Poisson
from ._distributions.custom import from_cdf, from_pdf, from_ppf
from ._distributions.discrete import Discrete, Empirical
from ._distributions.gamma_family import Beta, ChiSquared, Gamma, StudentT
from ._distributions.importance import Importance
from ._distributions.joint import BrownianMotion, GaussianCopula, MultivariateNormal
from ._distributions.location_scale import Cauchy, Exponential, Logistic, Normal, Uniform
from ._distributions.scipy_laws import distribution
from ._distributions.shaped import LogNormal, Pareto, Triangular, Weibull
from ._distributions.transform import Transform
from ._estimation.compare import Comparison, compare
from ._estimation.controls import Control
from ._estimation.data import Accumulator, required_n, summarize
from ._estimation.estimate import estimate
from ._estimation.integrate import integrate
from ._estimation.quantile import quantile
from ._estimation.result import Estimate, ReliabilityWarning
from ._estimation.simulate import simulate
from ._integrands.fused import fuse
from ._integrands.native import native
from ._studies.measures import performance
from ._studies.result import Study
from ._studies.study import study

__all__ = [
    "Accumulator",
    "Bernoulli",
    "Beta",
    "Binomial",
    "BrownianMotion",
    "Cauchy",
    "ChiSquared",
    "Comparison",
    "Control",
    "Discrete",
    "Distribution",
    "Empirical",
    "Estimate",
    "Exponential",
    "Gamma",
    "GaussianCopula",
    "Geometric",
    "Importance",
    "LogNormal",
    "Logistic",
    "MultivariateNormal",
    "NegativeBinomial",
    "Normal",
    "Pareto",
    "Poisson",
    "ReliabilityWarning",
    "StudentT",
    "Study",
    "Transform",
    "Triangular",
    "Uniform",
    "Weibull",
    "__version__",
    "compare",
    "distribution",
    "estimate",
    "from_cdf",
    "from_pdf",
    "from_ppf",
    "fuse",
    "integrate",
    "native",
    "performance",
    "quantile",
    "required_n",
    "show_config",
    "simulate",
    "study",
    "summarize",
]
