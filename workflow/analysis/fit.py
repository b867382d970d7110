"""Weighted polynomial fits to zero, for many points at once. Data lie along the last axis."""

from typing import NamedTuple

import numpy as np
from scipy import special

from cdmc.arrays import Array
from cdmc.statistics import student_factor
from workflow.analysis.runs import Estimate

CURVATURE_P = 0.01  # the quadratic is taken when its term is this unlikely to be chance
CERTAIN_P = 1e-4  # and until it is this unlikely, the error also covers the line
ORDER_NAMES = {-1: "none", 0: "constant", 1: "linear", 2: "quadratic"}


class Fit(NamedTuple):
    coefficients: Array  # three, lowest power first
    covariance: Array
    order: Array
    chi2: Array
    dof: Array
    p_value: Array

    @property
    def value(self) -> Array:
        return self.coefficients[..., 0]

    @property
    def error(self) -> Array:
        return np.sqrt(self.covariance[..., 0, 0])


def _solver(x: Array, inverse_error: Array, order: int) -> Array:
    """The matrix that turns data into least-squares coefficients."""
    scale = np.abs(x).max(axis=-1)[..., None, None] ** np.arange(order + 1)
    design = inverse_error[..., None] * x[..., None] ** np.arange(order + 1) / scale
    return np.linalg.pinv(design) * inverse_error[..., None, :] / scale.mT


def intercept_weights(x: Array, error: Array, order: int) -> Array:
    """The fit's value at zero is these times the data."""
    return _solver(x, 1 / error, order)[..., 0, :]


@np.errstate(all="ignore")
def polynomial(x: Array, data: Estimate, order: int) -> Fit:
    """Fit one order to the finite data. `freedom` says how well each error itself is known."""
    y, error, freedom = data
    use = np.isfinite(y) & np.isfinite(error)
    x = np.where(np.isfinite(x), x, 1)
    largest = np.max(error, axis=-1, keepdims=True, where=use, initial=0)
    exact = largest == 0  # then all data weigh alike, and the result has no error
    relative = np.where(exact, 1, np.maximum(error / largest, 1e-6))
    error, freedom = np.where(use, error, 0), np.where(use, np.maximum(freedom, 1), 1)

    # Fitting differences from one datum keeps a constant exact.
    first = np.take_along_axis(y, use.argmax(axis=-1)[..., None], axis=-1)
    excess = np.where(use, y - first, 0)
    solver = _solver(x, np.where(use, 1 / relative, 0), order)
    solver = np.pad(solver, [(0, 0)] * (y.ndim - 1) + [(0, 2 - order), (0, 0)])
    coefficients = np.einsum("...kt,...t->...k", solver, excess)
    powers = x[..., None] ** np.arange(3)
    misfit = np.where(
        use & ~exact,
        (excess - np.einsum("...k,...tk->...t", coefficients, powers)) / (relative * largest),
        0,
    )
    coefficients[..., 0] += first[..., 0]

    # Weights from estimated errors make a fit look better than it is (Meier, 1953).
    leverage = np.einsum("...tk,...kt->...t", powers, solver)
    variance = error**2 * (1 + 4 * np.clip(1 - leverage, 0, 1) / freedom)
    covariance = np.einsum("...kt,...t,...lt->...kl", solver, variance, solver)
    parts = solver[..., 0, :] ** 2 * variance
    effective = parts.sum(axis=-1) ** 2 / np.sum(parts**2 / freedom, axis=-1)  # Satterthwaite
    covariance *= np.nan_to_num(student_factor(effective) ** 2, nan=1)[..., None, None]

    chi2, dof = np.sum(misfit**2, axis=-1), use.sum(axis=-1) - order - 1
    typical = use.sum(axis=-1) / np.sum(use / freedom, axis=-1)
    p_value = np.where(dof > 0, special.fdtrc(dof, typical, chi2 / dof), np.nan)
    coefficients[dof < 0], covariance[dof < 0] = np.nan, np.nan
    return Fit(coefficients, covariance, np.full(dof.shape, order), chi2, dof, p_value)


@np.errstate(all="ignore")
def to_zero(x: Array, data: Estimate, order: int | None, constant: Array) -> Fit:
    """Fit the given order, or else a line unless the data are clearly curved or `constant`.

    With too few data for that order, the highest that they allow is used.
    """
    fits = [polynomial(x, data, k) for k in range(3)]
    if order is None:
        y, error, freedom = data
        use = np.isfinite(y) & np.isfinite(error)
        typical = use.sum(axis=-1) / np.sum(np.where(use, 1 / np.maximum(freedom, 1), 0), axis=-1)
        gain = np.maximum(fits[1].chi2 - fits[2].chi2, 0)
        chance = special.fdtrc(1, typical, gain)
        wanted = np.where(constant, 0, np.where(chance < CURVATURE_P, 2, 1))
        # A quadratic picked because of a fluctuation is off by that very fluctuation.
        doubt = np.where(chance > CERTAIN_P, fits[2].value - fits[1].value, 0)
        fits[2].covariance[..., 0, 0] += doubt**2
    else:
        wanted = np.array(order)
    chosen = np.clip(np.minimum(wanted, fits[0].dof), 0, 2)

    def pick(*options: Array) -> Array:
        return np.choose(
            chosen.reshape(chosen.shape + (1,) * (options[0].ndim - chosen.ndim)), options
        )

    return Fit(*map(pick, *fits))
