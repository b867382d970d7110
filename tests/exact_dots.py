"""Electrons in a parabolic dot, by diagonalisation. Nothing here is shared with the walk.

Energies ε are in the oscillator's quantum, with the repulsion λ/r. The basis has all determinants
with up to so many quanta. The interaction is the effective one that makes two electrons exact in
such a basis (Kvaal, Phys. Rev. B 80, 045321), so it converges far faster than the bare one.
An orbital (p, q) has p + q quanta and the angular momentum p − q.
"""

import itertools
from collections import defaultdict
from functools import cache, lru_cache

import numpy as np
from scipy import linalg, special
from scipy.sparse.linalg import LinearOperator, eigsh

_SPIN_PENALTY = 2.0


def _relative_states(momentum, count, strength, reach):
    """Of H = −∇²/2 + r²/2 + λ/(√2·r): the energies less 1 + |m|, the states, r and the envelope."""
    # Polynomials in r itself, and not in r², can have the cusp.
    r, weights = special.roots_legendre(300)
    r, weights = reach * (r + 1) / 2, reach * weights / 2
    envelope = r**momentum * np.exp(-r * r / 2) * np.sqrt(weights * r)
    values, slopes = np.zeros((2, count, len(r)))
    values[0] = envelope / np.linalg.norm(envelope)
    for k in range(1, count):
        new, slope = r * values[k - 1], values[k - 1] + r * slopes[k - 1]
        for _ in range(2):
            overlaps = values[:k] @ new
            new, slope = new - overlaps @ values[:k], slope - overlaps @ slopes[:k]
        values[k], slopes[k] = new / np.linalg.norm(new), slope / np.linalg.norm(new)
    hamiltonian = slopes @ slopes.T / 2 + values * (strength / np.sqrt(2) / r) @ values.T
    energies, states = np.linalg.eigh(hamiltonian)
    return energies, states.T @ values, r, envelope


@lru_cache(maxsize=4096)
def effective(momentum, size, strength):
    """Between the lowest `size` states of the relative motion."""
    reach = np.sqrt(2 * momentum + 4 * size) + 7 + strength**0.5
    energies, states, r, envelope = _relative_states(momentum, 2 * size + 30, strength, reach)
    n = np.arange(size)[:, None]
    free = (-1.0) ** n * special.eval_genlaguerre(n, momentum, r * r) * envelope
    free /= np.linalg.norm(free, axis=1, keepdims=True)
    nearest = linalg.polar(free @ states[:size].T)[0]
    return nearest * energies[:size] @ nearest.T - np.diag(2.0 * n.ravel())


@cache
def _splitter(total):
    """From (one, total − one) quanta of two electrons in a mode, to (relative, centre of mass)."""
    k = np.arange(total)
    lowering = np.diag(np.sqrt((k + 1) * (total - k)), 1)
    return linalg.expm(np.pi / 4 * (lowering - lowering.T))


def _pair_matrix(momentum, cut, strength):
    """Ordered pairs of orbitals with this L, from the fewest quanta up, and their interaction."""
    sums = [(q + momentum, q) for q in range(max(0, -momentum), (cut - momentum) // 2 + 1)]
    labels = np.array([(p, q, a, b) for p, q in sums for a in range(p + 1) for b in range(q + 1)])
    turn = linalg.block_diag(*(np.kron(_splitter(p), _splitter(q)) for p, q in sums))
    alike = defaultdict(list)
    for row, (p, q, a, b) in enumerate(labels.tolist()):
        alike[p - a, q - b, abs(a - b)].append(row)
    relative = np.zeros(turn.shape)
    for (*_, own), rows in alike.items():
        relative[np.ix_(rows, rows)] = effective(own, len(rows), strength)
    p, q, a, b = labels.T
    return _number(a, b), _number(p - a, q - b), p + q, turn.T @ relative @ turn


def _number(p, q):
    return (p + q) * (p + q + 1) // 2 + q


_QUANTA = np.repeat(np.arange(80), np.arange(1, 81))
_MOMENTUM = _QUANTA - 2 * (np.arange(len(_QUANTA)) - _number(_QUANTA, 0))


def _determinants(ups, downs, momentum, cut):
    """Rows of orbitals, the spins up first."""
    most_p, most_q = (cut + momentum) // 2, (cut - momentum) // 2
    p, q = (_QUANTA + _MOMENTUM) // 2, (_QUANTA - _MOMENTUM) // 2
    orbitals = np.flatnonzero((p <= most_p) & (q <= most_q))
    rows = np.zeros((1, 0), int)
    for k in range(ups + downs):
        fits = (p[rows].sum(1)[:, None] + p[orbitals] <= most_p) & (
            q[rows].sum(1)[:, None] + q[orbitals] <= most_q
        )
        if k not in (0, ups):
            fits &= orbitals > rows[:, -1:]
        if k == ups + downs - 1:
            fits &= _MOMENTUM[rows].sum(1)[:, None] + _MOMENTUM[orbitals] == momentum
        row, added = np.nonzero(fits)
        rows = np.column_stack([rows[row], orbitals[added]])
    return rows


def lowest(particles, momentum, spin, strength, shells):
    """ε of the lowest state with this L ≥ 0 and S, with `shells` quanta above the fewest."""
    ups = round(particles / 2 + spin)
    downs = particles - ups
    sizes = itertools.count(momentum, 2)
    cut = shells + next(k for k in sizes if len(_determinants(ups, downs, momentum, k)))
    rows = _determinants(ups, downs, momentum, cut)
    # Take each pair out of each determinant. The interaction acts on it, whatever the rest is.
    parts = defaultdict(list)
    for i, j in itertools.combinations(range(particles), 2):
        rest = np.delete(rows, [i, j], axis=1)
        name = rest @ len(_QUANTA) ** np.arange(particles - 2)
        own = [rows[:, i], rows[:, j], _QUANTA[rest].sum(1), name, 0 * name + (-1) ** (i + j)]
        parts[(i >= ups) + (j >= ups)].append([np.arange(len(rows)), *own])
    parts = {kind: np.hstack(found) for kind, found in parts.items()}
    pair_cut = cut - min(part[3].min() for part in parts.values())
    matrices = cache(lambda total: _pair_matrix(total, pair_cut, strength))

    blocks = []
    for kind, (state, first, second, spent, rest, sign) in parts.items():
        totals = _MOMENTUM[first] + _MOMENTUM[second]
        for total, used in np.unique([totals, spent], axis=1).T.tolist():
            own = (totals == total) & (spent == used)
            one, other, quanta, matrix = matrices(total)
            size = np.sum(quanta <= cut - used)
            place = np.zeros((one.max() + 1,) * 2, int)
            place[one[:size], other[:size]] = range(size)
            swap = np.eye(size)[place[other[:size], one[:size]]]
            # S² − S_z(S_z + 1) is the number of spins down, less the swaps of unlike pairs.
            exchange = _SPIN_PENALTY * swap if kind == 1 else matrix[:size, :size] @ swap
            column = np.unique(rest[own], return_inverse=True)[1]
            where = place[first[own], second[own]], column
            blocks.append((state[own], sign[own], where, matrix[:size, :size] - exchange))
    diagonal = particles + _QUANTA[rows].sum(1) + _SPIN_PENALTY * downs

    def apply(vector):
        image = diagonal * vector.ravel()
        for state, sign, where, matrix in blocks:
            amplitudes = np.zeros((len(matrix), where[1].max() + 1))
            amplitudes[where] = sign * vector.ravel()[state]
            np.add.at(image, state, sign * (matrix @ amplitudes)[where])
        return image

    if len(rows) < 30:
        return np.linalg.eigvalsh([apply(unit) for unit in np.eye(len(rows))])[0]
    start = np.cos(np.arange(len(rows)) ** 2) * np.exp(diagonal.min() - diagonal)
    operator = LinearOperator((len(rows),) * 2, apply)
    return eigsh(operator, 1, which="SA", v0=start, tol=1e-8)[0][0]


def two_in_a_well(terms, field, omega0, spin, quanta):
    """E in natural units, with coulomb = 1 and Σ terms[a, b]·x^a·y^b added to the parabolic well.

    The basis is that of the circular dot's centre of mass and of its exact relative motion.
    """
    rate = np.hypot(field, 2 * omega0)
    length = np.sqrt(2 / rate)

    def motion(strength, momenta):
        """Its energies, and a function that gives the matrix of x^a·y^b."""
        found = [_relative_states(abs(m), 45, strength, 15) for m in momenta]
        counts = [(quanta - abs(m)) // 2 + 1 for m in momenta]
        m = np.repeat(momenta, counts)
        own = np.concatenate([one[0][:count] for one, count in zip(found, counts, strict=True)])
        radial = np.concatenate([one[1][:count] for one, count in zip(found, counts, strict=True)])
        angles = np.arange(128) * np.pi / 64

        def power(a, b):
            around = np.fft.fft(np.cos(angles) ** a * np.sin(angles) ** b)[m[:, None] - m] / 128
            return radial * (length * found[0][2] / np.sqrt(2)) ** (a + b) @ radial.T * around

        return rate * (own + abs(m) + 1) - field * m, power

    turns = np.arange(-quanta, quanta + 1)
    centre, of_centre = motion(0, turns)
    relative, of_relative = motion(length, turns[turns % 2 == spin])
    products = [
        (
            2 * c * special.comb(a, i) * special.comb(b, j) * of_centre(a - i, b - j),
            of_relative(i, j),
        )
        for (a, b), c in terms.items()
        for i, j in np.ndindex(a + 1, b + 1)
        if (i + j) % 2 == 0
    ]
    diagonal = centre[:, None] + relative

    def apply(vector):
        table = vector.reshape(diagonal.shape)
        return (diagonal * table + sum(one @ table @ other.T for one, other in products)).ravel()

    operator = LinearOperator((diagonal.size,) * 2, apply, dtype=complex)
    start = np.exp(-diagonal / rate).ravel() * np.cos(np.arange(diagonal.size) ** 2) + 0j
    return eigsh(operator, 1, which="SA", v0=start, tol=1e-7)[0][0]
