"""The lowest states of one spin among a well's orbitals, and the determinants that matter."""

import heapq
import itertools
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import linalg

from cdmc.arrays import Array
from cdmc.systems.parts.program import Columns
from cdmc.systems.parts.repulsion import Repulsion
from cdmc.systems.shaped.well import Well, with_fixed_phases
from cdmc.systems.slater.space import spin_states

_DIAGONALISED = 1600  # determinants
_MOST_STARTS = 3
_RIVALRY = 0.015  # in units of Ω for each electron: a state this near may turn out the lower one

Determinant = tuple[Columns, Columns]


class Spectrum(NamedTuple):
    determinants: list[Determinant]
    basis: Array  # the combinations of them that have this spin
    starts: Array  # over (combination, state): the lowest state, and its near rivals
    dipole_time: float  # in which the charge relaxes along the well's long axis


def spectrum(well: Well, ups: int, downs: int, repulsion: Repulsion) -> Spectrum:
    particles = ups + downs
    if particles == 1:
        time = 1 / max(well.energies[1] - well.energies[0], 1e-9)
        return Spectrum([((0,), ())], np.ones((1, 1)), np.ones((1, 1)), time)
    determinants = _lowest_determinants(well.energies, ups, downs)
    count = 1 + max(max(up + down) for up, down in determinants)
    orbitals = well.mesh.values(well.coefficients[:, :count])
    products = (orbitals.conj()[:, None] * orbitals).reshape(count**2, *orbitals.shape[1:])
    flat = products.reshape(count**2, -1)
    fields = np.concatenate(
        [well.mesh.potential_of(row, repulsion) for row in np.split(products, count)]
    )
    integrals = (flat @ fields.reshape(flat.shape).T).reshape([count] * 4).swapaxes(1, 2)

    def on_pairs(one_body: Array) -> Array:
        each = np.einsum("ac,bd->abcd", one_body.reshape(count, count), np.eye(count))
        return (each + each.transpose(1, 0, 3, 2)) / (particles - 1)

    own = np.diag(well.energies[:count]).ravel() - flat @ well.mean_field.ravel()
    basis = spin_states(determinants)  # type: ignore[arg-type]
    hamiltonian = basis.T @ _matrix(determinants, integrals + on_pairs(own)) @ basis
    energies, states = linalg.eigh(hamiltonian, subset_by_index=(0, min(len(hamiltonian), 30) - 1))
    above = energies - energies[0]

    time = 0.0
    if well.has_barrier:
        along = flat @ np.repeat(well.mesh.t, len(well.mesh.t))
        pushed = _matrix(determinants, on_pairs(along)) @ (basis @ states[:, 0])
        strengths = abs(pushed.conj() @ basis @ states[:, 1:]) ** 2
        time = float(np.average(1 / np.maximum(above[1:], 1e-9), weights=strengths + 1e-300))
    distinct = np.diff(above, prepend=-np.inf) > 1e-3 * well.rate
    rivals = np.flatnonzero(distinct & (above < _RIVALRY * particles * well.rate))[:_MOST_STARTS]
    return Spectrum(determinants, basis, with_fixed_phases(states[:, rivals]), time)


def _lowest_fillings(energies: Array, count: int) -> list[tuple[float, Columns]]:
    first = tuple(range(count))
    waiting = [(float(energies[:count].sum()), first)]
    seen = {first}
    found: list[tuple[float, Columns]] = []
    while waiting and len(found) <= _DIAGONALISED:
        found.append(heapq.heappop(waiting))
        filling = found[-1][1]
        for k, orbital in enumerate(filling):
            raised = (*filling[:k], orbital + 1, *filling[k + 1 :])
            if orbital + 1 not in (*filling, len(energies)) and raised not in seen:
                seen.add(raised)
                heapq.heappush(waiting, (float(energies[[*raised]].sum()), raised))
    return found


def _lowest_determinants(energies: Array, ups: int, downs: int) -> list[Determinant]:
    """The list ends at a wide gap, so that it keeps the well's symmetry and whole multiplets."""
    up, down = (_lowest_fillings(energies, count) for count in (ups, downs))
    totals = np.add.outer([energy for energy, _ in up], [energy for energy, _ in down])
    rising = np.sort(totals, axis=None)[: _DIAGONALISED + 1]
    cut = np.inf
    if len(rising) > _DIAGONALISED:
        tail = rising[2 * _DIAGONALISED // 3 :]
        cut = tail[np.diff(tail).argmax()] + np.diff(tail).max() / 2
    return sorted((up[i][1], down[j][1]) for i, j in np.argwhere(totals < cut).tolist())


def _matrix(determinants: list[Determinant], pairs: Array) -> Array:
    """Of an operator ⟨ab|V|cd⟩ on pairs. It links the determinants that share all else."""
    by_rest = defaultdict(list)
    for index, (up, down) in enumerate(determinants):
        electrons = [*((0, o) for o in up), *((1, o) for o in down)]
        for i, j in itertools.combinations(range(len(electrons)), 2):
            rest = (*electrons[:i], *electrons[i + 1 : j], *electrons[j + 1 :])
            like = electrons[i][0] == electrons[j][0]
            by_rest[like, rest].append((index, (-1) ** (i + j), electrons[i][1], electrons[j][1]))
    tables = {False: pairs, True: pairs - pairs.swapaxes(2, 3)}
    matrix = np.zeros((len(determinants),) * 2, pairs.dtype)
    for (like, _), members in by_rest.items():
        index, sign, a, b = np.transpose(members)
        matrix[index[:, None], index] += (
            sign[:, None] * sign * tables[like][a[:, None], b[:, None], a, b]
        )
    return matrix


def holding(found: Spectrum, left_out: float, most: int) -> Spectrum:
    """The fewest combinations that hold all but this share of each state, up to the `most`."""
    kept = np.zeros(len(found.starts), bool)
    for weights in (abs(found.starts) ** 2).round(9).T:
        order = np.argsort(-weights, kind="stable")
        enough = np.searchsorted(np.cumsum(weights[order]), 1 - left_out)
        least = weights[order[min(enough, most // found.starts.shape[1], len(order) - 1)]]
        kept |= weights > 0.98 * least  # with its partners under any symmetry
    used = np.asarray(found.basis[:, kept].any(axis=1))
    determinants = [*itertools.compress(found.determinants, used)]
    return found._replace(
        determinants=determinants, basis=found.basis[used][:, kept], starts=found.starts[kept]
    )
