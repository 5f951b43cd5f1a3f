"""The linear algebra that Gaussian vectors and the Gaussian copula share."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mc_ext import _samplers
from mc_ext._samplers import Sampler

from ... import _validation as check
from ..._types import Array
from ..core.distribution import MANY, Distribution
from .location_scale import Normal


def factorize(name: str, values: ArrayLike, size: int) -> tuple[Array, Array]:
    """The checked matrix, and A with A @ A.T equal to it, the columns in order of variance."""
    matrix = check.finite_array(name, values, 2)
    if matrix.shape != (size, size):
        raise ValueError(f"{name} must have shape ({size}, {size}), got {matrix.shape}")
    indefinite = f"{name} is not positive semi-definite"
    if (np.diag(matrix) < 0).any() or matrix[np.diag(matrix) == 0].any():
        raise ValueError(f"{indefinite}: a variance is negative, or zero with a nonzero covariance")
    # Work with correlations, so that components of any scale are judged alike.
    sd = np.sqrt(np.diag(matrix))
    unit = np.where(sd > 0, sd, 1)
    corr = matrix / unit / unit[:, None]
    rounding = 8 * size * float(np.finfo(np.float32 if is_single(values) else np.float64).eps)
    if np.abs(corr - corr.T).max() > max(rounding, 1e-10):
        raise ValueError(f"{name} must be symmetric")
    eigenvalues, vectors = np.linalg.eigh((corr + corr.T) / 2)
    if eigenvalues[0] < -max(rounding, 1e-10):
        raise ValueError(f"{indefinite}: as correlations, it has eigenvalue {eigenvalues[0]:.3g}")
    eigenvalues[eigenvalues < 4e-16 * size * max(eigenvalues[-1], 1)] = 0
    factor = sd[:, None] * vectors * np.sqrt(eigenvalues)
    # A rotation changes no covariance, and turns the columns into principal components.
    factor = factor @ np.linalg.svd(factor)[2].T
    lead = factor[np.abs(factor).argmax(axis=0), np.arange(size)]
    return matrix, np.ascontiguousarray(factor * np.where(lead < 0, -1, 1))


def is_single(values: Any) -> bool:
    return bool(np.asarray(values).dtype == np.float32)


def normal_cdf(x: Array, mean: Array, cov: Array) -> Array:
    from scipy.stats import multivariate_normal

    if x.shape[-1:] != mean.shape:
        raise ValueError(f"x must have shape (..., {len(mean)}), got {x.shape}")
    law = multivariate_normal(mean, cov, allow_singular=True, seed=0)
    return np.reshape(law.cdf(x), x.shape[:-1])


def normal_log_density(law: Distribution, factor: Array, deviations: Array) -> Array:
    sign, log_determinant = np.linalg.slogdet(factor)
    if sign == 0 or np.linalg.cond(factor / np.abs(factor).max(axis=1)[:, None]) > 1e7:
        raise TypeError(f"{law!r} is singular, so it has no density")
    z = np.linalg.solve(factor, deviations.T)
    constant = len(factor) * math.log(2 * math.pi) / 2 + log_determinant
    return np.asarray(-0.5 * (z * z).sum(axis=0) - constant)


def normals(size: int) -> Sampler:
    return Normal()._sampler(MANY).repeat(size)


def product(factor: Array, mean: Array) -> Sampler:
    """mean + factor @ Z."""
    rows, columns = np.nonzero(factor)
    size = len(mean)
    terms = np.column_stack([size + rows, columns])
    return _samplers.linear(normals(size), mean, terms, factor[rows, columns])
