"""The limit τ → 0, with what the time steps cannot show of the way there.

    E(τ) = E₀ + aτ − (κ·D + μ·a/Ω)·rejection(τ) + λ·D·(τΩ)²

D = ∫ ⟨δE(0) δE(t)⟩ dt of one walker is the walk's noise, which its error bars measure. A walker
that is rejected stands still for a step, and that feeds the noise back into the energy. A line that
rises may bend with the rejections too, above all a deformed vortex's. E₀ and a are free. κ, μ
and λ are nearly the same within a family of systems, so they have Gaussian priors, and E₀ and its
error are the posterior's. docs/errors.md says where the priors come from.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from cdmc.basics.arrays import Array
from cdmc.statistics.calibration import Bending
from cdmc.statistics.series import student_factor
from workflow.analysis.statistics.runs import Estimate

CURVED_P = 0.003  # λ is set free if the data are this unlikely without
_LIKENESS = 100.0  # degrees of freedom: how alike the noise is at different τ


class Bend(NamedTuple):
    """Arrays whose last axis is tau. Each of the two terms is for a prior of unit spread."""

    tau: Array
    expected: Array
    rejection_term: Array
    square_term: Array
    per_slope: Array  # how `expected` changes with the slope of a line through the same data

    @classmethod
    def of(
        cls, tau: Array, rejection: Array, noise: Array, slope: Array, share: Array, priors: Bending
    ) -> "Bend":
        """`tau` is in units of 1/Ω, also in `slope`. That `share` of the slope bends the line."""
        rise = np.fmax(share * slope, 0)
        expected = priors.kappa * noise + priors.mu * rise
        spread = np.hypot(priors.kappa_spread * noise, priors.mu_spread * rise)
        return cls(
            tau=tau,
            expected=-expected * rejection,
            rejection_term=-spread * rejection,
            square_term=priors.lambda_spread * noise * tau**2,
            per_slope=-priors.mu * share * (rise > 0) * rejection,
        )

    def of_either_sign(self) -> "Bend":
        """For a walk that is not quite the one that was measured."""
        spread = np.hypot(self.expected, self.rejection_term)
        return self._replace(expected=0 * spread, rejection_term=spread, per_slope=0 * spread)


class Limit(NamedTuple):
    value: Array
    error: Array
    chi2: Array
    dof: Array
    p_value: Array
    curved: Array  # whether λ was set free
    unchecked: Array  # whether the error rests on that curve alone, with no datum left to test it


@np.errstate(all="ignore")
def steadied(data: Estimate, length: Array) -> tuple[Estimate, Array]:
    """Errors that lean on those of the other time steps, and the variance of a unit length.

    A run that missed a tail has too small an error, and must not weigh more for it. It is reblocked
    less, and so claims more degrees of freedom too. Only the lengths may therefore set the shares.
    """
    use = np.isfinite(data.value) & np.isfinite(data.error)
    share = use * length / np.sum(use * length, axis=-1, keepdims=True)
    all_freedom = np.sum(np.maximum(data.freedom, 1), axis=-1, keepdims=True, where=use)
    freedom = share * all_freedom
    own = data.error**2 * length
    common = np.sum(share * own, axis=-1, keepdims=True, where=use)
    error = np.sqrt((freedom * own + _LIKENESS * common) / (freedom + _LIKENESS) / length)
    return Estimate(data.value, error, np.minimum(all_freedom, freedom + _LIKENESS)), common


@np.errstate(all="ignore")
def posterior(bend: Bend, variance: Array, free: bool = False) -> tuple[Array, Array, Array]:
    """The design, the matrix that turns data into (E₀, a, κ, λ), and the variance of E₀.

    A time step with no variance is left out.
    """
    use = np.isfinite(variance)
    unit = np.sqrt(np.max(variance, axis=-1, keepdims=True, where=use, initial=1e-200))
    x = bend.tau / np.max(np.where(use, bend.tau, 1e-9), axis=-1, keepdims=True)
    columns = 1 + 0 * x, x, bend.rejection_term / unit, x**2 if free else bend.square_term / unit
    design = np.where(use[..., None], np.stack(np.broadcast_arrays(*columns), axis=-1), 0)
    weights = np.where(use, 1 / np.maximum(variance / unit**2, 1e-8), 0)
    weighted = design.mT * weights[..., None, :]
    prior = np.diag([1e-12, 1e-12, 1, 1e-12 if free else 1])
    # With too few time steps it would be singular; such a result is not used.
    covariance = np.linalg.inv(np.nan_to_num(weighted @ design) * (1 + 1e-14 * np.eye(4)) + prior)
    solver = covariance @ weighted
    fed_back = _through_the_slope(bend, solver[..., 0, :], weights)
    return design, solver, (covariance[..., 0, 0] + fed_back) * unit[..., 0] ** 2


def _through_the_slope(bend: Bend, to_limit: Array, weights: Array) -> Array:
    """What E₀'s variance gains because the expected bend follows the data's own, noisy slope."""
    use = weights > 0
    tau = np.where(use, bend.tau, 0)
    centred = tau - np.sum(weights * tau, -1, keepdims=True) / weights.sum(-1, keepdims=True)
    slope_variance = 1 / np.sum(weights * centred**2, axis=-1)
    shared = slope_variance * np.sum(to_limit * centred, axis=-1)  # their covariance
    lever = np.sum(to_limit * np.where(use, bend.per_slope, 0), axis=-1)
    return np.where(lever == 0, 0, lever * (lever * slope_variance - 2 * shared))


@np.errstate(all="ignore")
def limit(bend: Bend, data: Estimate) -> Limit:
    """For points with two time steps or more."""
    usual, curved = (_limit(bend, data, free) for free in (False, True))
    use = np.isfinite(data.value) & np.isfinite(data.error)
    freedom = np.min(data.freedom, axis=-1, where=use, initial=1e9)
    chance = special.fdtrc(1, freedom, np.maximum(usual.chi2 - curved.chi2, 0))
    # A curve that was picked because of a fluctuation is off by that very fluctuation.
    is_sure = chance <= CURVED_P**2
    doubt = np.where(is_sure, 0, curved.value - usual.value)
    curved = curved._replace(
        error=np.hypot(curved.error, doubt), unchecked=is_sure & (curved.dof == 0)
    )
    take = (chance < CURVED_P) & (curved.dof >= 0)
    return Limit(*(np.where(take, *pair) for pair in zip(curved, usual, strict=True)))


def _limit(bend: Bend, data: Estimate, free: bool) -> Limit:
    use = np.isfinite(data.value) & np.isfinite(data.error)
    variance = np.where(use, data.error**2, np.nan)
    design, solver, spread = posterior(bend, variance, free)
    # Fitting differences from one datum keeps a constant exact.
    first = np.take_along_axis(data.value, use.argmax(axis=-1)[..., None], axis=-1)
    excess = np.where(use, data.value - first - bend.expected, 0)
    coefficients = np.einsum("...kt,...t->...k", solver, excess)

    largest = np.max(variance, axis=-1, where=use, initial=0)
    misfit = (excess - np.einsum("...tk,...k->...t", design, coefficients)) ** 2
    strain = np.sum(coefficients[..., 2 : 4 - free] ** 2, axis=-1) / largest
    chi2 = np.sum(misfit / np.maximum(variance, 1e-8 * largest[..., None]), -1, where=use) + strain
    chi2 = np.where(largest > 0, chi2, 0)
    dof = use.sum(axis=-1) - 2 - free
    freedom = np.min(data.freedom, axis=-1, where=use, initial=1e9)
    return Limit(
        value=first[..., 0] + coefficients[..., 0],
        error=np.where(largest > 0, np.sqrt(spread) * student_factor(freedom), 0),
        chi2=chi2,
        dof=dof,
        p_value=np.where(dof > 0, special.fdtrc(dof, freedom, chi2 / dof), np.nan),
        curved=np.full(dof.shape, free),
        unchecked=np.full(dof.shape, False),
    )
