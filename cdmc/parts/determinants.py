"""Φ = Σ_k c_k·D↑_k·D↓_k, for any orbitals, real or complex.

The orbitals fill a matrix h, with a row for each electron and a column for each orbital. One pass
through the program's minors gives Φ, and one pass back gives the slopes ∂lnΦ/∂h. Φ is linear in
each row, so the orbitals can turn those slopes into the gradient and the kinetic energy.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from cdmc.basics.arrays import Array
from cdmc.kernel.layout import FIRST_PARTICLE, PER_PARTICLE, PHASE, rows_of
from cdmc.kernel.terms import Parameters, Term, evaluate_all, link
from cdmc.parts.program import Columns, Program
from cdmc.vector.algebra import Complex, Number, as_complex, constant, multiply_add, reciprocal
from cdmc.vector.jit import compile_methods, inlined, internal, substituted
from cdmc.vector.lanes import LANES, Pack
from cdmc.vector.linalg import invert
from cdmc.vector.maths import arctan2
from cdmc.vector.named import NamedType
from cdmc.vector.precision import Double, Single, WideSingle, never_zero, rounded, widened, zero_in
from cdmc.vector.strips import Table, from_row, large_table_like, strip_like, table_like, width_of
from cdmc.vector.tracing import formula

# What the term does: fill the rows, add the phase, or add each D↑_k·D↓_k/Φ to further rows.
TRIAL, PHASE_ONLY, SHARES = range(3)
_MOST_WIDE_MINORS = 4096  # their tables then take 2 MB, and still fit in the cache


class Orbitals(Protocol):
    """A NamedTuple with these compiled methods, and with `is_real` and `notes` as attributes."""

    def fill(self, strip: Pack, particles: int, h: Table, notes: Table) -> Number:
        """Returns ln of what it took out of the rows. An electron has `notes` rows of its own."""

    def finish(self, strip: Pack, particles: int, found: Any, notes: Table) -> None:
        """Write the pack's rows, from `found`: what `fill` returned, Φ, h and the slopes."""


compile_methods(Orbitals, NamedType)


class _Sum(NamedTuple):
    mode: int
    orbitals: Any
    program: Program
    weights: Array  # for each entry of the program's sums
    imaginary: Any  # their imaginary parts, or () if there are none
    precision: Any


def term(
    mode: int, orbitals: Orbitals, program: Program, coefficients: Array, in_single: bool = False
) -> Term:
    weights = (program.sign * coefficients[program.owner])[program.sums.term]
    imaginary = (weights.imag,) if np.iscomplexobj(weights) else ()
    minors = sum(group.minors for group in program.groups)
    single = WideSingle() if minors <= _MOST_WIDE_MINORS else Single()
    precision = single if in_single else Double()
    values = _Sum(mode, orbitals, program, weights.real, imaginary, precision)
    return Term(_sum_of_determinants, values)


def shares(with_shares: Term, packs: Array, basis: Array) -> Array:
    """Each column of the basis over Φ, at each walker."""
    rows = packs.shape[1]
    wide = np.zeros((len(packs), rows + 2 * len(basis), packs.shape[2]))
    wide[:, :rows] = packs
    evaluate_all(link([with_shares]), wide, (rows - FIRST_PARTICLE) // PER_PARTICLE)
    pairs = wide[:, rows:].reshape(len(packs), len(basis), 2, -1)
    each = np.ascontiguousarray(pairs.transpose(1, 0, 3, 2)).view(complex).reshape(len(basis), -1)
    return (sparse.csr_array(basis.T) if np.mean(basis != 0) < 0.1 else basis.T) @ each


def combined(basis: Array, amplitudes: Array) -> Array:
    """Each determinant's coefficient. It sums in a fixed order, unlike a product of matrices."""
    return np.cumsum(basis * amplitudes, axis=1)[:, -1]


def plain_sum(
    h: Array, determinants: Sequence[tuple[Columns, Columns]], coefficients: Array
) -> Array:
    """ln Φ in plain NumPy, for matrices h along the last two axes."""
    ups, downs = (np.array(columns, int) for columns in zip(*determinants, strict=True))
    up = np.linalg.det(h[..., : ups.shape[1], ups].swapaxes(-2, -3))
    down = np.linalg.det(h[..., ups.shape[1] :, downs].swapaxes(-2, -3))
    return np.log(up * down @ coefficients + 0j)


@internal
def _solve(h: Table, width: int, group: Any, inverse: Table, solution: Table) -> Number:
    """With A the reference's columns: A⁻¹, and A⁻¹·h for the other columns. Returns det A."""
    size = group.electrons
    for i in range(size):
        for k in range(size):
            inverse[i * size + k] = h[i * width + group.columns[k]]
    determinant = invert(inverse, size)
    for other in range(size, width):
        column = group.columns[other]
        for k in range(size):
            total = constant(determinant, 0.0)
            for i in range(size):
                total = multiply_add(inverse[k * size + i], h[i * width + column], total)
            solution[k * width + column] = total
    return determinant


@internal
def _solve_back(width: int, group: Any, work: Any, first_column: int) -> None:
    """From the slopes by the solution's entries to those by h, in the same table."""
    size = group.electrons
    inverse = work.inverses
    slopes = work.slopes
    by_solution = table_like(inverse[0], size)
    for other in range(size, width):
        column = group.columns[other]
        for k in range(size):
            by_solution[k] = slopes[k * width + column]
        for i in range(0, size, 2):  # two sums at a time hide each other's latency
            j = min(i + 1, size - 1)
            one = two = constant(inverse[0], 0.0)
            for k in range(size):
                one = multiply_add(inverse[k * size + i], by_solution[k], one)
                two = multiply_add(inverse[k * size + j], by_solution[k], two)
            slopes[i * width + column] = one
            slopes[j * width + column] = two
    for k in range(size):
        for i in range(0, size if group.columns[k] >= first_column else 0, 2):
            j = min(i + 1, size - 1)
            one = inverse[k * size + i]
            two = inverse[k * size + j]
            for other in range(size, width):
                column = group.columns[other]
                entry = -work.solutions[k * width + column]
                one = multiply_add(entry, slopes[i * width + column], one)
                two = multiply_add(entry, slopes[j * width + column], two)
            slopes[i * width + group.columns[k]] = one
            slopes[j * width + group.columns[k]] = two


@internal
def _expand(matrix: Table, group: Any, minors: Table) -> None:
    minors[0] = constant(minors[0], 1.0)
    for k in range(group.entries):
        minors[k + 1] = matrix[group.entry[k]]
    for k in range(group.entries + 1, group.minors):
        total = constant(minors[0], 0.0)
        for edge in range(group.edges_from[k - 1], group.edges_from[k]):  # the signs alternate
            total = multiply_add(matrix[group.entry[edge]], minors[group.smaller[edge]], -total)
        minors[k] = total


@internal
def _expand_back(matrix: Table, group: Any, minors: Table, pulls: Table, slopes: Table) -> None:
    """From the slopes by the minors, in `pulls`, to those by the matrix's entries."""
    for k in range(group.minors - 1, group.entries, -1):
        pull = pulls[k]
        for edge in range(group.edges_from[k] - 1, group.edges_from[k - 1] - 1, -1):
            entry = group.entry[edge]
            smaller = group.smaller[edge]
            slopes[entry] = multiply_add(pull, minors[smaller], slopes[entry])
            pulls[smaller] = multiply_add(pull, matrix[entry], pulls[smaller])
            pull = -pull
    for k in range(group.entries):
        slopes[group.entry[k]] += pulls[k + 1]


@formula
def _weight(imaginary: Any, real: Any, k: Any, model: Number) -> Any:
    return Complex(real, imaginary[0][k]) if imaginary else real


@inlined
def _partners_of(p: Parameters, row: int, minors: Table) -> Number:
    sums = p.program.sums
    total = constant(minors[0], 0.0)
    for k in range(sums.entries_from[row], sums.entries_from[row + 1]):
        weight = _weight(p.imaginary, p.weights[k], k, total)
        total = multiply_add(weight, minors[sums.partner[k]], total)
    return total


@internal
def _add_up(p: Parameters, minors: Table, pulls: Table) -> Number:
    """The sum over the terms. `pulls` gets the slopes of its logarithm by each minor."""
    groups = p.program.groups
    sums = p.program.sums
    total = constant(minors[0], 0.0)
    for k in range(groups[0].minors + groups[1].minors):
        pulls[k] = total
    for row in range(sums.firsts):
        pulls[sums.minor[row]] = pull = _partners_of(p, row, minors)
        total = multiply_add(minors[sums.minor[row]], pull, total)
    total = never_zero(total)
    over = rounded(total, reciprocal(widened(total)))
    for row in range(sums.firsts):
        pulls[sums.minor[row]] *= over
    for row in range(sums.firsts, sums.rows):
        own = sums.minor[row]
        pulls[own] = multiply_add(_partners_of(p, row, minors), over, pulls[own])
    return total


@inlined
def _write_shares(strip: Pack, first_row: int, program: Any, minors: Table, over: Number) -> None:
    for k in range(program.terms):
        product = minors[program.first[k]] * minors[program.second[k]]
        share = as_complex(widened(product * over) * program.sign[k])
        strip[first_row + 2 * program.owner[k]] += share.real
        strip[first_row + 2 * program.owner[k] + 1] += share.imag


@formula
def _zero_of(orbitals: Any, zero: Number) -> Number:
    return zero if orbitals.is_real else Complex(zero, zero)


class Work(NamedTuple):
    """The tables of one strip. Each has the first group's part, and then the second's."""

    h: Table
    slopes: Table
    notes: Table
    inverses: Table
    solutions: Table
    minors: Table
    pulls: Table


@substituted
def workspace(p: Parameters, particles: int) -> Work:
    zero = _zero_of(p.orbitals, zero_in(p.precision))
    groups = p.program.groups
    entries = particles * p.program.orbitals
    minors = groups[0].minors + groups[1].minors
    return Work(
        large_table_like(zero, entries),
        large_table_like(zero, entries),
        large_table_like(zero, particles * p.orbitals.notes),
        large_table_like(zero, groups[0].electrons ** 2 + groups[1].electrons ** 2),
        large_table_like(zero, entries),
        large_table_like(zero, minors),
        large_table_like(zero, minors),
    )


@inlined
def part_of(work: Work, program: Any, g: int) -> Work:
    """One group's. Its `solutions` are the matrix whose minors are taken, solved or not."""
    before = program.groups[0]
    start = g * before.electrons * program.orbitals
    return Work(
        from_row(work.h, start),
        from_row(work.slopes, start),
        work.notes,
        from_row(work.inverses, g * before.electrons**2),
        from_row(work.solutions if program.groups[g].solved else work.h, start),
        from_row(work.minors, g * before.minors),
        from_row(work.pulls, g * before.minors),
    )


@inlined
def solve(p: Parameters, work: Work) -> Number:
    """Returns the product of the references."""
    references = constant(work.h[0], 1.0)
    for g in range(2):
        group = p.program.groups[g]
        own = part_of(work, p.program, g)
        if group.solved:
            references *= _solve(own.h, p.program.orbitals, group, own.inverses, own.solutions)
    return references


@inlined
def expand(p: Parameters, work: Work) -> Number:
    """Returns Φ over the references."""
    for g in range(2):
        own = part_of(work, p.program, g)
        _expand(own.solutions, p.program.groups[g], own.minors)
    return _add_up(p, work.minors, work.pulls)


@inlined
def find_slopes(p: Parameters, work: Work, first_column: int) -> None:
    """Those of earlier columns may be left out."""
    width = p.program.orbitals
    for g in range(2):
        group = p.program.groups[g]
        own = part_of(work, p.program, g)
        for other in range(group.electrons * group.solved, width):
            for i in range(group.electrons):
                own.slopes[i * width + group.columns[other]] = constant(own.h[0], 0.0)
        _expand_back(own.solutions, group, own.minors, own.pulls, own.slopes)
        if group.solved:
            _solve_back(width, group, own, first_column)


def _sum_of_determinants(pack: Pack, particles: int, p: Parameters) -> None:
    work = workspace(p, particles)
    zero = zero_in(p.precision)
    for index in range(LANES // width_of(zero)):
        strip = strip_like(zero, pack, index)
        log = p.orbitals.fill(strip, particles, work.h, work.notes)
        references = solve(p, work)
        total = expand(p, work)
        value = as_complex(widened(references) * widened(total))
        if p.mode == PHASE_ONLY:
            strip[PHASE] += arctan2(value.imag, value.real)
        elif p.mode == SHARES:
            _write_shares(strip, rows_of(particles), p.program, work.minors, reciprocal(total))
        else:
            find_slopes(p, work, 0)
            p.orbitals.finish(strip, particles, (log, value, work.h, work.slopes), work.notes)
