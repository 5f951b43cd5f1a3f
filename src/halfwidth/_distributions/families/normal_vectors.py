"""The linear algebra that Gaussian vectors and the Gaussian copula share."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mc_ext._sampling import samplers as _samplers
from mc_ext._sampling.samplers import Sampler

from ... import _validation as check
from ..._types import Array
from ..core.distribution import MANY, Distribution
from .location_scale import Normal

_LEAST_DENSE = 12  # dimensions, from which the blocked product is the faster


def _root(name: str, matrix: Array, eps: float) -> Array:
    """Works with correlations, so that components of any scale are judged alike."""
    size = len(matrix)
    indefinite = f"{name} is not positive semi-definite"
    if (np.diag(matrix) < 0).any() or matrix[np.diag(matrix) == 0].any():
        raise ValueError(f"{indefinite}: a variance is negative, or zero with a nonzero covariance")
    sd = np.sqrt(np.diag(matrix))
    unit = np.where(sd > 0, sd, 1)
    corr = matrix / unit / unit[:, None]
    rounding = max(8 * size * eps, 1e-10)
    if np.abs(corr - corr.T).max() > rounding:
        raise ValueError(f"{name} must be symmetric")
    eigenvalues, vectors = np.linalg.eigh((corr + corr.T) / 2)
    if eigenvalues[0] < -rounding:
        raise ValueError(
            f"{indefinite}: as correlations, it has eigenvalue {eigenvalues[0]:.3g}. "
            "hw.nearest_correlation finds the nearest correlations that are valid"
        )
    eigenvalues[eigenvalues < 4e-16 * size * max(eigenvalues[-1], 1)] = 0
    return np.asarray(sd[:, None] * vectors * np.sqrt(eigenvalues))


def _noise(matrix: Array, eps: float) -> float:
    """How far rounding may have moved an eigenvalue, from the signs that it has left."""
    size, variances = len(matrix), np.abs(np.diag(matrix))
    largest = float(variances.max())
    noise = 8 * size * eps * largest
    # A difference of large terms, such as a posterior covariance, has lost its last bits. Their
    # size gives that of the terms, and a solve with those may have lost seven digits.
    fraction, exponent = np.frexp(variances[variances > 0])
    digits = np.ldexp(fraction, 53).astype(np.int64)
    last_bit = float(np.ldexp((digits & -digits).astype(np.float64), exponent - 53).min())
    cancelled = 8 * np.spacing(variances[variances > 0].min()) <= last_bit < 1e-9 * eps / 2.0**-52
    if cancelled:
        noise = max(noise, min(1e7 * last_bit, 1e-6 * largest), min(8 * size * last_bit, largest))
    # Rounding makes many pairs a little asymmetric, where a slip makes one so.
    asymmetry = np.abs(matrix - matrix.T)
    if size > 3 and np.count_nonzero(asymmetry) > size * size / 4:
        noise = max(
            noise, min(size * float(asymmetry.max()), (0.1 if cancelled else 1e-5) * largest)
        )
    return noise


def _root_despite_rounding(matrix: Array, eps: float) -> Array | None:
    """A root of the nearest valid matrix, if the fault is small enough for rounding."""
    variances = np.diag(matrix)
    if variances.max() <= 0:
        return None
    # No rounding at the scale of the largest variance leaves one that is this small, but not 0.
    meant = (variances > 0) & (variances < 1e-4 * eps * variances.max())
    allowed = np.where(meant, 0, _noise(matrix, eps)) + 1e-8 * np.abs(variances)
    if (np.abs(matrix - matrix.T) > np.sqrt(allowed) * np.sqrt(allowed)[:, None]).any():
        return None
    unit = np.sqrt(np.abs(variances) + allowed)
    scaled = (matrix / 2 + matrix.T / 2) / unit / unit[:, None]
    if np.linalg.eigvalsh(scaled + np.diag(allowed / unit**2))[0] < 0:
        return None
    # Components that are mostly noise must not set the scale on which the fault is mended.
    unit = np.sqrt(np.minimum(np.abs(variances) + 1e8 * allowed, variances.max()))
    eigenvalues, vectors = np.linalg.eigh((matrix / 2 + matrix.T / 2) / unit / unit[:, None])
    root = np.asarray(unit[:, None] * vectors * np.sqrt(np.maximum(eigenvalues, 0)))
    # A component that is only in small units has covariances far above the noise, and a variance
    # that fits each of them. Mending must leave that one as it is.
    sd = np.sqrt(np.abs(variances))
    fits = (np.abs(matrix) <= 1.001 * sd * sd[:, None]).all(axis=1)
    is_sound = fits & (np.abs(matrix).max(axis=1) > 1e3 * allowed) & (variances > 0)
    return None if (is_sound & ((root * root).sum(axis=1) > 1.2 * variances)).any() else root


def factorize(name: str, values: ArrayLike, size: int) -> tuple[Array, Array]:
    """The checked matrix, and A with A @ A.T equal to it, the columns in order of variance."""
    matrix = check.finite_array(name, values, 2)
    if matrix.shape != (size, size):
        raise ValueError(f"{name} must have shape ({size}, {size}), got {matrix.shape}")
    eps = float(np.finfo(np.float32 if is_single(values) else np.float64).eps)
    factor: Array | None
    try:
        factor = _root(name, matrix, eps)
    except ValueError:
        factor = _root_despite_rounding(matrix, eps)
        if factor is None:
            raise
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
    sd = np.sqrt(np.diag(cov))
    varies = sd > 1e-150
    result = (x >= mean)[..., ~varies].all(axis=-1).astype(np.float64)
    if varies.any():
        corr = cov[np.ix_(varies, varies)] / sd[varies] / sd[varies, None]
        law = multivariate_normal(cov=corr, allow_singular=True, seed=0)
        result = result * np.reshape(law.cdf((x - mean)[..., varies] / sd[varies]), x.shape[:-1])
    return np.where(np.isnan(x).any(axis=-1), np.nan, result)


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
    size = len(mean)
    if size >= _LEAST_DENSE and np.count_nonzero(factor) > factor.size // 4:
        return _samplers.dense(normals(size), mean, factor)
    rows, columns = np.nonzero(factor)
    terms = np.column_stack([size + rows, columns])
    return _samplers.linear(normals(size), mean, terms, factor[rows, columns])
