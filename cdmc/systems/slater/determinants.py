"""The term for Φ = Σ_k c_k·D↑_k·D↓_k·exp(−Σ|z|²/2), with z = (x + iy)·√(Ω/2).

The orbitals are complex Hermite polynomials, h_pq = (z·h_(p−1)q − √q·h_(p−1)(q−1))/√p, with
∂h_pq/∂z = √p·h_(p−1)q and ∂h_pq/∂z̄ = √q·h_p(q−1). Each determinant is an eigenstate without the
repulsion, so no Laplacian is needed. The gradient comes from one backward pass, which finds the
derivative of Φ by each entry h_o(z_i).
"""

from cdmc.kernel.layout import (
    ENERGY,
    ENERGY_IMAG,
    KX,
    KY,
    LOG,
    NODE,
    PHASE,
    VX,
    VY,
    place_of,
    rows_of,
)
from cdmc.kernel.terms import Parameters
from cdmc.systems.slater.program import (
    BASE,
    BY_MINORS,
    COEFFICIENT,
    EACH_TERM,
    ELECTRONS,
    FADE,
    FINALS,
    FIRST,
    FIRST_GROUP,
    HEAD,
    IMAGINARY,
    LESS_BOTH,
    LESS_P,
    LESS_Q,
    LIST_AT,
    MODE,
    NODES,
    ORBITALS,
    OWNER,
    PART,
    PER_GROUP,
    PER_ORBITAL,
    PER_TERM,
    PHASE_ONLY,
    QUANTA_AT,
    RATE,
    ROOT_P,
    ROOT_Q,
    SCALE,
    SECOND,
    SIGN,
    TERMS,
    TERMS_AT,
    WHOLE,
)
from cdmc.vector.jit import inlined, internal
from cdmc.vector.lanes import Lanes, Pack, narrow, where
from cdmc.vector.linalg import invert
from cdmc.vector.maths import arctan2, exp_saturating, log_positive
from cdmc.vector.strips import (
    STRIPS,
    Complex,
    Table,
    complex_table,
    conjugate,
    constant,
    from_row,
    multiply_add,
    real_table,
    reciprocal,
    square,
    strip_at,
)


@inlined
def _of(p: Parameters, group: int, name: int) -> int:
    return int(p[FIRST_GROUP + PER_GROUP * group + name])


@internal
def _orbitals(strip: Pack, particles: int, p: Parameters, h: Table) -> Lanes:
    """A row for each electron, with enough of the Gaussian for size 1. Returns ln of the rest."""
    count, log = int(p[ORBITALS]), narrow(0.0)
    for i in range(particles):
        z, row = Complex(*place_of(strip, i)) * p[SCALE], from_row(h, i * count)
        inside = where(square(z) > p[FADE], p[FADE], square(z))
        row[0], log = (
            Complex(exp_saturating(-0.5 * inside), narrow(0.0)),
            log - 0.5 * (square(z) - inside),
        )
        for o in range(1, count):
            at = HEAD + PER_ORBITAL * o
            if p[at + ROOT_P]:
                lower = row[int(p[at + LESS_BOTH])] * -p[at + ROOT_Q]
                row[o] = multiply_add(z, row[int(p[at + LESS_P])], lower) * (1 / p[at + ROOT_P])
            else:
                row[o] = conjugate(z) * row[int(p[at + LESS_Q])] * (1 / p[at + ROOT_Q])
    return log


@internal
def _expand(h: Table, p: Parameters, group: int, values: Table) -> None:
    """Every minor, by Laplace's expansion along its last electron."""
    at, node, values[0] = _of(p, group, LIST_AT), 1, constant(h[0], 1.0)
    for i in range(_of(p, group, ELECTRONS)):
        row, minors, at = from_row(h, i * int(p[ORBITALS])), int(p[at]), at + 1
        for _ in range(minors):
            total = constant(h[0], 0.0)
            for k in range(i, -1, -1):  # the sum so far changes its sign at each step
                entry, minor = row[int(p[at + 2 * k + 1])], values[int(p[at + 2 * k])]
                total = multiply_add(entry, minor, total * -1.0)
            values[node], node, at = total, node + 1, at + 2 * (i + 1)


@internal
def _expand_back(
    h: Table, p: Parameters, group: int, values: Table, pulls: Table, slopes: Table
) -> None:
    """From ∂Φ/∂(each determinant) in `pulls` to ∂Φ/∂(each entry) in `slopes`."""
    node, count = _of(p, group, NODES), int(p[ORBITALS])
    for i in range(_of(p, group, ELECTRONS) - 1, -1, -1):
        at = _of(p, group, LIST_AT)
        for earlier in range(i):
            at += 1 + 2 * (earlier + 1) * int(p[at])
        row, into, node = from_row(h, i * count), from_row(slopes, i * count), node - int(p[at])
        for minor in range(int(p[at])):
            pull, edges = pulls[node + minor], at + 1 + 2 * (i + 1) * minor
            for k in range(i + 1):
                smaller, orbital = int(p[edges + 2 * k]), int(p[edges + 2 * k + 1])
                into[orbital] = multiply_add(pull, values[smaller], into[orbital])
                pulls[smaller], pull = multiply_add(pull, row[orbital], pulls[smaller]), pull * -1.0


@internal
def _invert_each(
    h: Table, p: Parameters, group: int, values: Table, inverses: Table, pivots: Table
) -> None:
    size = _of(p, group, ELECTRONS)
    for node in range(_of(p, group, NODES)):
        matrix, at = from_row(inverses, node * size * size), _of(p, group, LIST_AT) + node * size
        for i in range(size):
            for column in range(size):
                matrix[i * size + column] = h[i * int(p[ORBITALS]) + int(p[at + column])]
        values[node] = invert(matrix, size, pivots)


@internal
def _invert_back(
    p: Parameters, group: int, values: Table, inverses: Table, pulls: Table, slopes: Table
) -> None:
    size = _of(p, group, ELECTRONS)
    for node in range(_of(p, group, NODES)):
        inverse, at = from_row(inverses, node * size * size), _of(p, group, LIST_AT) + node * size
        pull = pulls[node] * values[node]
        for column in range(size):
            for i in range(size):
                entry = i * int(p[ORBITALS]) + int(p[at + column])
                slopes[entry] = multiply_add(pull, inverse[column * size + i], slopes[entry])


@inlined
def _symmetric_part(z: Complex, p: Parameters) -> Complex:
    """Drop what is only rounding, so that a real function has true nodes."""
    if p[PART] == WHOLE:
        return z
    return Complex(narrow(0.0), z.imag) if p[PART] == IMAGINARY else Complex(z.real, narrow(0.0))


@internal
def _sum(p: Parameters, values: Table, pulls: Table) -> tuple[Complex, Complex]:
    """Φ, and the same with each term times its quanta. `pulls` gets ∂Φ/∂(each determinant)."""
    total = quanta = constant(values[0], 0.0)
    offset = _of(p, 0, NODES)  # of the second group's
    for node in range(offset + _of(p, 1, NODES)):
        pulls[node] = total
    for k in range(int(p[TERMS])):
        at = int(p[TERMS_AT]) + PER_TERM * k
        first, second, c = int(p[at + FIRST]), offset + int(p[at + SECOND]), p[at + COEFFICIENT]
        pulls[first] = multiply_add(c, values[second], pulls[first])
        pulls[second] = multiply_add(c, values[first], pulls[second])
    for group in range(2):
        total, start = (
            constant(total, 0.0),
            group * offset + _of(p, group, NODES) - _of(p, group, FINALS),
        )
        for k in range(_of(p, group, FINALS)):
            share = values[start + k] * pulls[start + k]
            total, quanta = (
                total + share,
                multiply_add(p[_of(p, group, QUANTA_AT) + k], share, quanta),
            )
    return _symmetric_part(total, p), _symmetric_part(quanta, p)


@internal
def _write_shares(strip: Pack, first_row: int, p: Parameters, values: Table, over: Complex) -> None:
    for k in range(int(p[TERMS])):
        at = int(p[TERMS_AT]) + PER_TERM * k
        first, second = int(p[at + FIRST]), _of(p, 0, NODES) + int(p[at + SECOND])
        share, row = (
            values[first] * values[second] * (over * p[at + SIGN]),
            first_row + 2 * int(p[at + OWNER]),
        )
        strip[row] += share.real
        strip[row + 1] += share.imag


@internal
def _set_gradients(
    strip: Pack, particles: int, p: Parameters, h: Table, slopes: Table, over: Complex
) -> None:
    count = int(p[ORBITALS])
    for i in range(particles):
        row, slope = from_row(h, i * count), from_row(slopes, i * count)
        by_z = by_conjugate = constant(over, 0.0)
        for o in range(1, count):
            at = HEAD + PER_ORBITAL * o
            if p[at + ROOT_P]:
                by_z = multiply_add(slope[o] * p[at + ROOT_P], row[int(p[at + LESS_P])], by_z)
            if p[at + ROOT_Q]:
                by_conjugate = multiply_add(
                    slope[o] * p[at + ROOT_Q], row[int(p[at + LESS_Q])], by_conjugate
                )
        along_x, along_y = (
            (by_z + by_conjugate) * over * p[SCALE],
            (by_z - by_conjugate) * over * p[SCALE],
        )
        at, (x, y), spring, complex_ = (
            rows_of(i),
            place_of(strip, i),
            p[SCALE] ** 2,
            p[PART] == WHOLE,
        )
        strip[at + VX], strip[at + VY] = along_x.real - spring * x, -along_y.imag - spring * y
        strip[at + KX], strip[at + KY] = along_x.imag * complex_, along_y.real * complex_


def determinants(pack: Pack, particles: int, p: Parameters) -> None:
    """Fill the rows for Φ, or add its phase, or add each D↑_k·D↓_k/Φ to further rows."""
    entries, first, split = particles * int(p[ORBITALS]), _of(p, 0, NODES), _of(p, 0, ELECTRONS)
    nodes = first + _of(p, 1, NODES)
    room = (1 - _of(p, 0, BY_MINORS)) * first * split * split
    h, slopes, values, pulls = (
        complex_table(entries),
        complex_table(entries),
        complex_table(nodes),
        complex_table(nodes),
    )
    inverses = complex_table(
        room + (1 - _of(p, 1, BY_MINORS)) * (nodes - first) * (particles - split) ** 2
    )
    pivots = real_table(particles)
    for index in range(STRIPS):
        strip = strip_at(pack, index)
        log = _orbitals(strip, particles, p, h)
        for group in range(2):
            rows, own = (
                from_row(h, group * split * int(p[ORBITALS])),
                from_row(values, group * first),
            )
            if _of(p, group, BY_MINORS):
                _expand(rows, p, group, own)
            else:
                _invert_each(rows, p, group, own, from_row(inverses, group * room), pivots)
        total, quanta = _sum(p, values, pulls)
        over = reciprocal(total)

        if p[MODE] == PHASE_ONLY:
            strip[PHASE] += arctan2(total.imag, total.real)
        elif p[MODE] == EACH_TERM:
            _write_shares(strip, rows_of(particles), p, values, over)
        else:
            for entry in range(entries):
                slopes[entry] = constant(over, 0.0)
            for group in range(2):
                start, own, pull = (
                    group * split * int(p[ORBITALS]),
                    from_row(values, group * first),
                    from_row(pulls, group * first),
                )
                if _of(p, group, BY_MINORS):
                    _expand_back(from_row(h, start), p, group, own, pull, from_row(slopes, start))
                else:
                    _invert_back(
                        p,
                        group,
                        own,
                        from_row(inverses, group * room),
                        pull,
                        from_row(slopes, start),
                    )
            _set_gradients(strip, particles, p, h, slopes, over)
            energy = quanta * over * p[RATE]
            strip[LOG] = log + 0.5 * log_positive(square(total))
            strip[ENERGY], strip[ENERGY_IMAG] = p[BASE] + energy.real, energy.imag
            strip[NODE] = where(total.real + total.imag < 0.0, p[PART], 0.0)
