"""The sphere's trial functions, point by point."""

import numpy as np
import pytest

import cdmc
from cdmc import InputError, Sphere
from cdmc.kernel.layout import (
    ENERGY,
    ENERGY_IMAG,
    FIRST_PARTICLE,
    KX,
    KY,
    LOG,
    PER_PARTICLE,
    PHASE,
    VX,
    VY,
)
from cdmc.optimize.tuned import Tuned
from cdmc.systems.probe import rows_at
from tests import plain_sphere

COEFFICIENTS = [0.7, -1.1, 0.4, 0.9, -0.3]
GROUND = [("1", 5), ("1/3", 7), ("1/5", 4), ("2/5", 8), ("3/7", 9), ("2/9", 6), ("3/13", 9)]
STATES = [
    *(Sphere(filling=filling, particles=size, kappa=2) for filling, size in GROUND),
    *(
        Sphere(filling=filling, particles=size, quasiholes=holes, quasiparticles=extra, kappa=2)
        for filling, size, holes, extra in [
            ("1", 4, 1, 0), ("1/3", 5, 1, 0), ("1/3", 5, 0, 1), ("1/3", 6, 1, 1), ("2/5", 7, 1, 0),
            ("2/5", 7, 0, 1), ("2/5", 6, 1, 1),
            ("3/7", 11, 1, 0), ("3/7", 10, 0, 1), ("3/7", 12, 1, 1),
        ]
    ),
]  # fmt: skip


def label(system):
    return "{filling:.3f}-{particles}-{quasiholes}{quasiparticles}".format(**system.values)


def places(system, walkers=12):
    """Spread over the sphere as walkers are. Two of them have an electron at a pole."""
    rng, size = np.random.default_rng(0), system.particles
    height = (np.arange(size)[:, None] + rng.uniform(0.3, 0.7, (size, walkers))) / size
    z = np.sqrt(height / (1 - height)) * np.exp(
        2.4j * np.arange(size)[:, None] + 1j * rng.random(height.shape)
    )
    z[0, 0], z[-1, 1] = 0, 1e7 + 2e7j
    return z


def vectors(rows, x, y):
    own = rows[FIRST_PARTICLE:]
    return own[x::PER_PARTICLE] + 1j * own[y::PER_PARTICLE]


@pytest.mark.parametrize("system", STATES, ids=label)
def test_gradient_and_local_energy_equal_numerical_derivatives(system):
    tuned, z, h = Tuned(system, [], COEFFICIENTS), places(system), 1e-3
    terms, radius = tuned.trial_terms() + tuned.phase_terms(), system.radius
    here = rows_at(terms, z)
    slopes, laplacian = np.zeros((2, *z.shape), complex), 0
    for i, (axis, direction) in ((i, pair) for i in range(len(z)) for pair in enumerate([1, 1j])):
        ends = []
        for w in direction * np.tan(h / 2 / radius) * np.array([1, -1]):
            moved = z.copy()
            moved[i] = (z[i] + w) / (1 - z[i].conj() * w)
            there = rows_at(terms, moved)
            flux = system.flux_quanta * np.angle(1 + z[i].conj() * moved[i])
            ends.append(np.exp(there[LOG] - here[LOG] + 1j * (there[PHASE] - here[PHASE] - flux)))
        slopes[axis, i], laplacian = (
            (ends[0] - ends[1]) / (2 * h),
            laplacian + (sum(ends) - 2) / h**2,
        )
    n, (i, j) = 1 + abs(z) ** 2, np.triu_indices(len(z), 1)
    chords = 2 * radius * abs(z[i] - z[j]) / np.sqrt(n[i] * n[j])
    close = {"rtol": 1e-4, "atol": 1e-4}
    np.testing.assert_allclose(vectors(here, VX, VY), slopes[0].real + 1j * slopes[1].real, **close)
    np.testing.assert_allclose(vectors(here, KX, KY), slopes[0].imag + 1j * slopes[1].imag, **close)
    np.testing.assert_allclose(
        here[ENERGY] + 1j * here[ENERGY_IMAG], np.sum(4 / chords, 0) - laplacian, **close
    )


@pytest.mark.parametrize("system", STATES, ids=label)
def test_it_is_the_textbook_state_and_antisymmetric_and_has_its_cusp(system):
    z, terms = places(system)[:, 2:], system.core_terms() + system.phase_terms()

    def log(z):
        rows = rows_at(terms, z)
        return rows[LOG] + 1j * rows[PHASE]

    ratio = log(z) - [plain_sphere.log_psi(system, walker) for walker in z.T]
    np.testing.assert_allclose(np.exp(ratio - ratio[0]), 1, rtol=1e-7)
    np.testing.assert_allclose(np.exp(log(z[[2, 1, 0, *range(3, len(z))]]) - log(z)), -1, rtol=1e-8)
    energies = []
    for distance in (1e-3, 1e-4):
        z[1] = z[0] + distance
        energies.append(rows_at(system.trial_terms(), z)[ENERGY])
    assert np.median(abs(energies[1] - energies[0])) < 1  # a wrong cusp gives hundreds


@pytest.mark.parametrize(
    "system", [*STATES[: len(GROUND)], Sphere(filling=0.4, particles=40)], ids=label
)
def test_a_ground_state_is_the_same_after_a_rotation(system):
    z, w = places(system), 0.8 - 1.7j
    before, after = (
        rows_at(system.trial_terms(), u) for u in (z, (z + w) / (1 - np.conj(w) * z) * 1j)
    )
    np.testing.assert_allclose(after[[LOG, ENERGY]], before[[LOG, ENERGY]], rtol=1e-6, atol=1e-6)


def test_the_guide_equals_numerical_derivatives():
    system, h = Tuned(STATES[3], [], COEFFICIENTS), 1e-3
    z, radius, laplacian = places(system), STATES[3].radius, 0
    here = rows_at(system.guide_terms(), z)
    for i, w in (
        (i, step * np.tan(h / 2 / radius)) for i in range(len(z)) for step in (1, -1, 1j, -1j)
    ):
        moved = z.copy()
        moved[i] = (z[i] + w) / (1 - z[i].conj() * w)
        laplacian += np.expm1(rows_at(system.guide_terms(), moved)[LOG] - here[LOG]) / h**2
    repulsion = rows_at(system.observables()["interaction_energy"], z)[ENERGY]
    np.testing.assert_allclose(here[ENERGY], repulsion - laplacian, atol=1e-4)


@pytest.mark.parametrize("system", [STATES[1], STATES[3]], ids=label)
def test_the_speed_baseline_computes_the_same(system):
    z = places(system)[:, 2:]
    rows = rows_at(Tuned(system, [], COEFFICIENTS).trial_terms(), z)
    log, v, energy = plain_sphere.local(system, z.T, COEFFICIENTS)
    assert np.ptp(rows[LOG] - log) < 1e-8
    np.testing.assert_allclose(vectors(rows, VX, VY), v.T, atol=1e-8)
    np.testing.assert_allclose(rows[ENERGY] + 1j * rows[ENERGY_IMAG], energy, atol=1e-8)


def test_with_no_repulsion_the_energy_is_exact():
    result = cdmc.run(Sphere(filling="2/5", kappa=0), walkers=64, blocks=3, warmup=1)
    assert (result.mean, result.error) == (6, 0)


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: Sphere(filling=0.5), "1/3, 2/5, 3/7.*nearest is 3/7"),
        (lambda: Sphere(filling="2/5", particles=7), "sizes that do are 6 and 8"),
        (lambda: Sphere(filling="3/7"), "9 and 12"),
        (lambda: Sphere(filling="2/5", particles=80), "limit for this state is 64"),
        (lambda: Sphere(particles=101), "limit of 100"),
        (lambda: Sphere(filling=1, quasiparticles=1), "leaves the lowest Landau level"),
        (lambda: cdmc.run(Sphere(), method="literal", pure_time=0), "Use 'cdmc' or 'vmc'"),
        (lambda: cdmc.run(Sphere(), box=5), "Leave it out"),
        (lambda: cdmc.run(Sphere(kappa=0), pure_time=0), "pure_time above 0"),
        (lambda: cdmc.Custom(Sphere(), interaction=lambda r: r), "in the plane"),
    ],
)
def test_what_cannot_be_done_gets_a_message_with_what_can(attempt, words):
    with pytest.raises(InputError, match=words):
        attempt()
