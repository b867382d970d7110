"""The sphere in plain NumPy, from the textbook formulas: oracles, and the speed baseline.

Places are z = tan(θ/2)·e^{iφ}, of shape (walkers, particles). Nothing is shared with the kernel.
"""

import itertools
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.sparse.linalg import LinearOperator, eigsh


class State(NamedTuple):
    vortices: int  # p
    flux_left: int  # 2Q*
    flux: int  # 2Q
    orbitals: list


def state_of(system):
    filling, size = Fraction(system.filling).limit_denominator(50), system.particles
    n = filling.numerator
    p = (filling.denominator - 1) // (2 * n)
    left = (size - n * n + system.quasiholes - system.quasiparticles) // n
    orbitals = [(level, k) for level in range(n) for k in range(left + 2 * level + 1)]
    orbitals = orbitals[: len(orbitals) - system.quasiholes] + [(n, 0)] * system.quasiparticles
    return State(p, left, left + 2 * p * (size - 1), orbitals)


def log_psi(system, z):
    """ln Ψ₀ of any state, by Jain and Kamilla's determinant of polynomials. It is slow."""
    p, left, flux, orbitals = state_of(system)
    d, rows = p * (len(z) - 1), []
    for i, own in enumerate(z):
        g = (
            np.polynomial.Polynomial.fromroots(np.delete(z - own, i).repeat(p))
            if p
            else np.polynomial.Polynomial(1)
        )
        rows.append([
            sum(
                (-1) ** s * math.comb(level, s) * math.perm(left + level + s, s)
                * math.perm(d - s, level - s)
                * math.perm(k, level - s) * own ** max(k - level + s, 0) * g.deriv(s)(0)
                for s in range(level + 1)
            )
            for level, k in orbitals
        ])  # fmt: skip
    sign, log = np.linalg.slogdet(np.array(rows, complex))
    return log + np.log(sign) - flux / 2 * np.log1p(abs(z) ** 2).sum()


def local(system, z, coefficients):
    """ln|Ψ|, v and E_L for a ground state of one or two levels, with the Jastrow factor."""
    p, left, flux, _ = state_of(system)
    size, radius, two_levels = z.shape[1], np.sqrt(flux / 2), system.filling > 0.35
    n, power = 1 + z.real**2 + z.imag**2, 2 * p + (not two_levels)
    i, j = np.triu_indices(size, 1)
    incidence = np.zeros((len(i), size))
    incidence[np.arange(len(i)), i], incidence[np.arange(len(i)), j] = 1, -1
    apart = z[:, i] - z[:, j]
    square = apart.real**2 + apart.imag**2
    over = apart.conj() * (1 / square)
    sums = over @ incidence
    log, slope = power / 2 * np.log(square).sum(1) - flux / 2 * np.log(n).sum(1), power * sums
    if two_levels:
        d, a, e = p * (size - 1), left + 2, p * sums[..., None]
        powers = np.cumprod(np.repeat(z[..., None], a + 1, -1), -1)
        powers = np.concatenate(
            [np.zeros((*z.shape, 2)), np.ones((*z.shape, 1)), powers[..., :-1]], -1
        )
        k, plain, once, twice = (
            np.arange(a + 1),
            powers[..., 2:],
            powers[..., 1:-1],
            powers[..., :-2],
        )
        matrix = np.concatenate([plain[..., : left + 1], d * k * once - a * plain * e], -1)
        moved = np.concatenate(
            [(k * once)[..., : left + 1], k * (d * (k - 1) * twice - a * once * e)], -1
        )
        scale = 1 / abs(matrix).max(-1, keepdims=True)
        inverse = np.linalg.inv(matrix * scale).mT * scale
        log += np.linalg.slogdet(matrix * scale)[1] - np.log(scale).sum((1, 2))
        pull = -a * p * np.sum(inverse[..., left + 1 :] * plain, -1)
        slope = (
            slope + np.sum(inverse * moved, -1) + ((pull[:, j] - pull[:, i]) * over**2) @ incidence
        )
    v = (n * slope.conj() - flux * z) / (2 * radius)

    r2 = 4 * radius**2 * square / (n[:, i] * n[:, j])
    r, cusp = np.sqrt(r2), system.coulomb / (2 * (power - two_levels) + 1)
    over_sum = 1 / (3 + r)
    u, s, s_r = (
        np.polynomial.Polynomial([0, 3 * cusp, *coefficients[:4]]),
        r * over_sum,
        3 * over_sum**2,
    )
    u_r = u.deriv()(s) * s_r
    u_rr = u.deriv(2)(s) * s_r**2 - 2 * u_r * over_sum
    bend, h = r2 / (4 * radius**2), r * u_r
    push = (n * ((h * over.conj()) @ incidence) - z * (h @ abs(incidence))) / (2 * radius)
    energy = size + 2 * np.sum((system.coulomb - u_r * (1 - 3 * bend)) / r - u_rr * (1 - bend), 1)
    log = log + u(s).sum(1)
    if coefficients[4]:
        value, gradient, laplacian = (
            coefficients[4] * part for part in three_body(z, radius, i, j, incidence)
        )
        log, push, energy = log + value, push + gradient, energy - laplacian
    return log, v + push, energy - np.sum(abs(push) ** 2, 1) - 2 * np.sum(push * v.conj(), 1)


def three_body(z, radius, i, j, incidence):
    """Σ_i |Σ_j d_ij/(3 + r²)|², its gradient and its Laplacian."""
    scale = 2 / (1 + z.real**2 + z.imag**2)
    normal = np.stack([scale * z.real, scale * z.imag, scale - 1])
    d = radius * (normal[..., i] - normal[..., j])
    r2 = np.sum(d * d, 0)
    xi, bend = 1 / (3 + r2), r2 / radius**2
    g = xi * d
    sums = g @ incidence
    b = np.eye(3)[..., None, None] * (xi @ abs(incidence)) - 2 * (g[:, None] * g) @ abs(incidence)
    apart = sums[..., i] - sums[..., j]
    along = np.sum(g * apart, 0)
    force = 2 * (xi * apart - 2 * along * g) @ incidence
    laplacian = np.sum(b * b, (0, 1, 3)) - np.sum(np.sum(b * normal, 1) ** 2, (0, 2))
    own = xi * (6 * bend - 16 + 4 * r2 * xi * (4 - bend)) - 2 / radius**2
    laplacian += np.sum(own * along + xi * xi * (4 - 6 * xi * xi * r2 * (4 - bend)), 1)
    outward = np.sum(normal * force, 0) + force[2]
    return np.sum(sums**2, (0, 2)), force[0] + 1j * force[1] - z * outward, 2 * laplacian


def walk(system, coefficients, tau, walkers, steps, seed):
    """Like the kernel: an energy and a comb every 0.1 time units."""
    rng, radius = np.random.default_rng(seed), np.sqrt(state_of(system).flux / 2)

    def gauss():
        return rng.standard_normal((walkers, system.particles, 2)).view(complex)[..., 0]

    def evaluated(z):
        log, v, energy = local(system, z, coefficients)
        return z, log, 4 * tau * v / (1 + np.sqrt(1 + 2 * tau * abs(v) ** 2)), energy.real

    here, energies, gain = evaluated(gauss() / gauss()), [], 0
    for step in range(1, steps + 1):
        (z, log, drift, energy), chi = here, np.sqrt(2 * tau) * gauss()
        w = (drift + chi) / (2 * radius)
        there = evaluated((z + w) / (1 - z.conj() * w))
        back = 2 * radius * (z - there[0]) / (1 + there[0].conj() * z) - there[2]
        green = np.sum(abs(chi) ** 2 - abs(back) ** 2, 1) / (4 * tau)
        accepted = rng.random(walkers) < np.exp(np.minimum(2 * (there[1] - log) + green, 0))
        gain = gain - tau * accepted * np.clip((energy + there[3]) / 2 - np.median(energy), -50, 50)
        here = [np.where(accepted, a.T, b.T).T for a, b in zip(there, here, strict=True)]
        if step % round(0.1 / tau) == 0:
            weight, gain = np.exp(gain), 0
            energies.append(np.average(here[3], weights=weight))
            teeth = (np.arange(walkers) + rng.random()) * weight.mean()
            here = [
                a[np.minimum(np.searchsorted(weight.cumsum(), teeth), walkers - 1)] for a in here
            ]
    return np.array(energies)


def multipoles(law, radius, ranks):
    """The v_k of law(r) = Σ_k v_k·P_k(cos γ), with r the chord. For 1/r each is 1/R."""
    s, weights = special.roots_legendre(400)
    s = (s + 1) / 2  # sin(γ/2)
    return (2 * ranks + 1) * (
        special.eval_legendre(ranks[:, None], 1 - 2 * s * s) @ (weights * s * law(2 * radius * s))
    )


def diagonalised(particles, flux, coulomb, levels, law=np.reciprocal, momentum=0):
    """The ground energy, by diagonalising in so many Landau levels of monopole harmonics."""
    q = flux / 2
    ell, m = np.array(
        [(q + n, k - q - n) for n in range(levels) for k in range(flux + 2 * n + 1)]
    ).T
    x, weights = special.roots_legendre(2 * (flux + 2 * levels))
    a, b = abs(m + q)[:, None], abs(m - q)[:, None]
    shapes = (
        (1 - x) ** (a / 2)
        * (1 + x) ** (b / 2)
        * special.eval_jacobi((ell[:, None] - (a + b) / 2).astype(int), a, b, x)
    )
    shapes *= np.sqrt(weights / (shapes**2 @ weights)[:, None])
    # Each P_k(cos γ) separates.
    ranks, transfer = np.arange(flux + 2 * levels), abs(m[:, None] - m).astype(int)
    order = ranks[:, None, None]
    ratio = np.exp(
        special.gammaln(abs(order - ranks[:, None]) + 1)
        - special.gammaln(order + ranks[:, None] + 1)
    )
    legendre = np.where(
        ranks[:, None] <= order, np.sqrt(ratio) * special.lpmv(ranks[:, None], order, x), 0
    )
    form = [
        np.einsum("ax,bx,abx->ab", shapes, shapes, table[transfer])
        for table in np.nan_to_num(legendre)
    ]

    states = np.array([*itertools.combinations(range(len(m)), particles)])
    states = states[m[states].sum(axis=1) == momentum]  # L_z
    kinetic = np.sum((ell * (ell + 1) - q * q)[states], axis=1) / q
    # Take each pair out of each state. The repulsion acts on the pair, at a fixed total m.
    parts = []
    for a, b in itertools.combinations(range(particles), 2):
        rest = np.delete(states, [a, b], axis=1) @ len(m) ** np.arange(particles - 2)
        parts.append(
            [np.arange(len(states)), states[:, a], states[:, b], rest, 0 * rest + (-1) ** (a + b)]
        )
    state, first, second, rest, sign = np.hstack(parts)
    blocks = []
    for total in np.unique(m[first] + m[second]):
        own = m[first] + m[second] == total
        pairs, row = np.unique(first[own] * len(m) + second[own], return_inverse=True)
        (one, two), column = np.divmod(pairs, len(m)), np.unique(rest[own], return_inverse=True)[1]
        pair = sum(
            v * (f[one][:, one] * f[two][:, two] - f[one][:, two] * f[two][:, one])
            for v, f in zip(multipoles(law, np.sqrt(q), ranks), form, strict=True)
        )
        blocks.append((state[own], sign[own], row, column, 2 * coulomb * pair))

    def apply(vector):
        image = kinetic * vector
        for state, sign, row, column, pair in blocks:
            amplitudes = np.zeros((len(pair), column.max() + 1))
            amplitudes[row, column] = sign * vector[state]
            image += np.bincount(state, sign * (pair @ amplitudes)[row, column], len(vector))
        return image

    operator, start = LinearOperator((len(states),) * 2, apply), np.cos(np.arange(len(states)))
    return eigsh(operator, 1, which="SA", v0=start, tol=1e-9)[0][0]
