"""The fixed-phase equation of one particle, on a polar grid. Nothing here is shared with the walk.

The phase of (αx + iβy)^m depends on the angle alone, so with its derivative φ′(θ)

    H = −∇² + (φ′/r − field·r/2)² + omega0²r² + V(r).

Two particles in a dot separate into their centre of mass and one such particle.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh

_ANGLES, _HARMONICS = 256, 14


def _lowest(cells, reach, m, alpha, beta, field, omega0, potential):
    theta = 2 * np.pi * np.arange(_ANGLES) / _ANGLES
    twist = m * alpha * beta / ((alpha * np.cos(theta)) ** 2 + (beta * np.sin(theta)) ** 2)
    orders = 2 * np.arange(_HARMONICS if m and alpha != beta else 1)
    basis = np.cos(np.outer(orders, theta))
    basis /= np.linalg.norm(basis, axis=1, keepdims=True)

    # Finite volumes, crowded toward the origin, where Ψ may have a cusp or a fractional power.
    edges, r = (reach * (s / cells) ** 2 for s in (np.arange(cells + 1), np.arange(cells) + 0.5))
    volume, link = r * np.diff(edges), edges[1:-1] / np.diff(r)
    kinetic = sparse.diags([-link, np.r_[0, link] + np.r_[link, 0], -link], [-1, 0, 1])
    radial = (field**2 / 4 + omega0**2) * r**2 + potential(r)
    h = (
        sparse.kron(kinetic + sparse.diags(volume * radial), np.eye(len(orders)))
        + sparse.kron(sparse.diags(volume / r**2), np.diag(orders**2) + basis * twist**2 @ basis.T)
        - sparse.kron(sparse.diags(volume), field * basis * twist @ basis.T)
    )
    mass = sparse.diags(volume.repeat(len(orders)))
    below = min(0, potential(r[r > 0.05]).min()) - 1
    start = np.ones(h.shape[0])
    return eigsh(h.tocsc(), 1, mass.tocsc(), sigma=below, v0=start)[0][0]


def one_particle(m=0, alpha=1, beta=1, field=1, omega0=0, potential=np.zeros_like):
    reach = (np.sqrt(2 * abs(m) + 1) + 9) / np.sqrt(np.hypot(field, 2 * omega0))
    coarse, fine = (
        _lowest(cells, reach, m, alpha, beta, field, omega0, potential) for cells in (400, 800)
    )
    return (4 * fine - coarse) / 3


def two_particles(coulomb=0, field=1, omega0=0, law=np.reciprocal, **vortex):
    relative = one_particle(
        field=field, omega0=omega0, potential=lambda r: 2 * coulomb * law(np.sqrt(2) * r), **vortex
    )
    return np.hypot(field, 2 * omega0) + relative
