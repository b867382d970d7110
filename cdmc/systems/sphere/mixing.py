"""What a projection μ ≠ 1 adds: the part of Ψ₀ that lies outside the lowest Landau level.

In the notation of jain.py, an electron's row is Σ_k μ^k·e_k·G_k, with G_k = c_k·Y_(K−k). The other
derivative along the sphere, ∂̄, acts only on its own row, and turns that into

    r = (μ − 1)·Σ_k μ^k·(d − k)·e_k·G_(k+1)

The kinetic energy is N − Σ_i ∂_i∂̄_iΨ₀/(R²Ψ₀). Here ∂_i acts on Laughlin's product, on r, and on all
the other rows. For the last, Φ is differentiated again for each electron, with r in its row.
"""

from typing import Any

from cdmc.kernel.layout import ENERGY, ENERGY_IMAG, KX, VX, add_pair, place_of, rows_of
from cdmc.kernel.terms import Parameters
from cdmc.parts.changed_row import add_to_row
from cdmc.parts.determinants import expand, find_slopes, solve, workspace
from cdmc.systems.sphere.jain import find_pulls, harmonics, through_other
from cdmc.vector.algebra import Complex, constant, multiply_add, reciprocal
from cdmc.vector.jit import inlined, internal
from cdmc.vector.lanes import Pack
from cdmc.vector.strips import STRIPS, Table, complex_table, from_row, large_table_like, strip_at


@internal
def _fill_vectors(p: Parameters, z: Complex, e: Table, vectors: Table) -> None:
    """Each μ^k·G_k, scaled like the electron's row. A level has none beyond its own K."""
    width = p.columns_from[p.levels]
    y = complex_table(p.orders * (p.flux_left + 2 * p.levels))
    for level in range(p.levels):
        degree = p.flux_left + 2 * level
        order = level + p.lift
        harmonics(z, degree, order, y)
        for k in range(p.orders):
            weight = e[p.orders + 1].real * p.weights[level * p.orders + k]
            own = from_row(y, max(order - k, 0) * (degree + 1))
            for column in range(p.columns_from[level], p.columns_from[level + 1]):
                vectors[k * width + column] = own[p.m[column]] * (weight * p.norm[column])


@inlined
def _contracted(slopes: Table, vector: Table, start: int, end: int) -> Complex:
    total = constant(slopes[0], 0.0)
    for column in range(start, end):
        total = multiply_add(slopes[column], vector[column], total)
    return total


@internal
def _own_row(p: Parameters, e: Table, vectors: Table, slopes: Table, r: Table) -> Any:
    """Fills r. Returns Φ with r in the place of the row, and with ∂r there, each over Φ."""
    width = p.columns_from[p.levels]
    with_r = with_slope = constant(e[0], 0.0)
    for column in range(width):
        r[column] = with_r
    for k in range(p.orders - 1):
        weight = (p.projection - 1) / p.projection * (p.others - k)
        higher = from_row(vectors, (k + 1) * width)
        for column in range(width):
            r[column] = multiply_add(e[k] * weight, higher[column], r[column])
        share = _contracted(slopes, higher, 0, width) * weight
        with_r = multiply_add(e[k], share, with_r)
        with_slope = multiply_add(e[1] * e[k] - (k + 1.0) * e[k + 1], share, with_slope)
        for level in range(p.levels):  # ∂G_(k+1) is G_k, times a number for each level
            order = level + p.lift
            turn = (p.projection - 1) * (p.flux_left + 2 * level - order + k + 1) * (order - k)
            own = from_row(vectors, k * width)
            share = _contracted(slopes, own, p.columns_from[level], p.columns_from[level + 1])
            with_slope = multiply_add(e[k] * turn, share, with_slope)
    return with_r, with_slope


@internal
def _other_rows(
    p: Parameters, strip: Pack, particles: int, i: int, notes: Table, vectors: Table, slopes: Table
) -> Complex:
    """∂_i ln Φ, through the rows of all electrons but i."""
    width = p.columns_from[p.levels]
    by_e = complex_table(p.orders)
    pulls = complex_table(p.orders)
    z = Complex(*place_of(strip, i))
    total = constant(z, 0.0)
    for j in range(particles):
        if j != i:
            for k in range(1, p.orders):
                vector = from_row(vectors, (j * p.orders + k) * width)
                start = p.columns_from[max(k - p.lift, 0)]
                by_e[k] = _contracted(from_row(slopes, j * width), vector, start, width)
            find_pulls(p, by_e, from_row(notes, j * p.notes), pulls)
            other = Complex(*place_of(strip, j))
            total += through_other(p, pulls, z, other, reciprocal(other - z))
    return total


def with_any_projection(pack: Pack, particles: int, p: Parameters) -> None:
    """It stands in for the term of the determinants, and has the same parameters."""
    orbitals = p.orbitals
    first_column = orbitals.columns_from[max(1 - orbitals.lift, 0)]  # that has a G_1
    width = p.program.orbitals
    work = workspace(p, particles)
    varied = workspace(p, particles)
    vectors = large_table_like(work.h[0], particles * orbitals.orders * width)
    r = complex_table(width)
    for index in range(STRIPS):
        strip = strip_at(pack, index)
        log = orbitals.fill(strip, particles, work.h, work.notes)
        references = solve(p, work)
        total = expand(p, work)
        over = reciprocal(total)
        find_slopes(p, work, 0)
        found = log, references * total, work.h, work.slopes
        orbitals.finish(strip, particles, found, work.notes)
        for i in range(particles):
            own = from_row(vectors, i * orbitals.orders * width)
            e = from_row(work.notes, i * orbitals.notes)
            _fill_vectors(orbitals, Complex(*place_of(strip, i)), e, own)

        bend = constant(over, 0.0)
        for i in range(particles):
            own = from_row(vectors, i * orbitals.orders * width)
            e = from_row(work.notes, i * orbitals.notes)
            with_r, with_slope = _own_row(orbitals, e, own, from_row(work.slopes, i * width), r)
            bend += with_slope - 2.0 * e[1] * with_r

            ratio = add_to_row(p, work, i, r, first_column, varied) * expand(p, varied) * over
            find_slopes(p, varied, first_column)
            for j in range(particles):
                for entry in range(j * width + first_column, (j + 1) * width):
                    varied.slopes[entry] = multiply_add(
                        ratio, varied.slopes[entry], -work.slopes[entry]
                    )
            bend += _other_rows(orbitals, strip, particles, i, work.notes, vectors, varied.slopes)

            slope = with_r * (0.5 / orbitals.radius)
            add_pair(strip, rows_of(i) + VX, slope)
            add_pair(strip, rows_of(i) + KX, (slope.imag, -slope.real))
        strip[ENERGY] -= bend.real * (1 / orbitals.radius**2)
        strip[ENERGY_IMAG] -= bend.imag * (1 / orbitals.radius**2)
