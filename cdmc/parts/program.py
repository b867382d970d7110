"""A sum of determinants, written as the lists that the kernel follows.

The electrons form two groups, and each term is a product of one determinant from each. The groups
are the two spins; or, where it saves work, two halves, by Laplace's expansion. The second half then
holds the rest of the spins that are up, and all those that are down.

A group's determinants are expanded by minors, which many of them share. If they are large, the
matrix is first solved against one of them, the reference. Each is then the reference times a minor
of the solution, whose order is the number of orbitals in which the two differ. If one group
has all the electrons, the largest minors are never formed: each term is then an entry of the
solution times a smaller minor.
"""

import itertools
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cdmc.basics.arrays import Array

Columns = tuple[int, ...]  # the orbitals of one determinant
Minor = tuple[Columns, Columns]  # its rows and its columns
_EMPTY: Minor = (), ()
_MOST_TO_HALVE = 8  # electrons


class Group(NamedTuple):
    """Minor 0 is the empty one. Each other is Σ ± entry·(a smaller minor) over its edges."""

    electrons: int
    solved: bool  # against the reference
    columns: Array  # the reference's first, and then all others
    minors: int
    entries: int  # the minors after the empty one that are a single entry
    edges_from: Array  # for each minor after the first, and for one more
    entry: Array  # for each edge, like the next
    smaller: Array


class Sums(NamedTuple):
    """The slope of Φ by each minor that a term has: a row sums its partners, with their weights.

    Rows with the same partners follow each other, so those stay in the first-level cache.
    """

    firsts: int  # the rows of the terms' first minors. Those of the second come after them
    rows: int
    minor: Array  # for each row
    entries_from: Array  # for each row, and for one more
    partner: Array  # for each entry, like the next
    term: Array


class Program(NamedTuple):
    orbitals: int
    groups: tuple[Group, Group]
    terms: int
    sums: Sums
    first: Array  # for each term, like the rest: its minor in the first group
    second: Array  # the second group's minors are counted on from the first's
    owner: Array  # the determinant that it is a part of
    sign: Array
    work: int  # at most, in complex multiplications
    cost: int  # the same if the spins are never mixed. It decides a dot's default `shells`


class _Term(NamedTuple):
    factors: tuple[Columns, Columns]
    owner: int
    sign: int


def parity(items: Sequence[Any]) -> int:
    """The sign of the permutation that sorts them."""
    return (-1) ** sum(a > b for a, b in itertools.combinations(items, 2))


def orthonormal(vectors: Array, least: float) -> Array:
    """By Gram and Schmidt, in the columns' order. Rounding keeps the last bits from the walk."""
    kept = np.zeros((len(vectors), 0))
    for column in vectors.T:
        rest = column - kept @ (column @ kept)
        if (norm := np.linalg.norm(rest)) > least:
            kept = np.column_stack([kept, rest / norm])
    return kept.round(13)


def compile_sum(
    determinants: Sequence[tuple[Columns, Columns]], orbitals: int, solved: bool = False
) -> Program:
    """With `solved`, even small determinants are solved against a reference."""
    terms = [_Term(determinant, owner, 1) for owner, determinant in enumerate(determinants)]
    up, down = map(len, determinants[0])
    if solved and not down:
        return _in_one_group(terms, orbitals)
    ways = [_compile(terms, orbitals, solved)]
    half = (up + down) // 2
    if not solved and half < up and up + down <= _MOST_TO_HALVE:
        halves = [part for term in terms for part in _halved(term, half)]
        ways.append(_compile(halves, orbitals, solved, up - half if down else 0))
    best = min(ways, key=lambda way: way.work)
    return best._replace(cost=ways[0].work) if down else best


def _halved(term: _Term, half: int) -> list[_Term]:
    filling, down = term.factors
    halves = []
    for first in itertools.combinations(filling, half):
        second = tuple(column for column in filling if column not in first)
        sign = parity([filling.index(column) for column in first + second])
        halves.append(_Term((first, second + down), term.owner, sign))
    return halves


def _compile(terms: list[_Term], orbitals: int, solved: bool, mixed: int = 0) -> Program:
    """`mixed` is the number of spins that are up in a second group that has both kinds."""
    up, first, up_signs, up_work = _group([t.factors[0] for t in terms], orbitals, solved)
    down, second, down_signs, down_work = _group(
        [t.factors[1] for t in terms], orbitals, solved, mixed
    )
    owners = np.array([term.owner for term in terms])
    signs = up_signs * down_signs * [float(term.sign) for term in terms]
    work = up_work + down_work + 2 * len(terms) + 4 * (up.electrons + down.electrons) * orbitals
    return _program(orbitals, (up, down), (first, up.minors + second, owners, signs), work)


def _program(
    orbitals: int, groups: tuple[Group, Group], terms: Sequence[Array], work: int
) -> Program:
    first, second, owners, signs = terms
    sums = _sums(first, second)
    return Program(orbitals, groups, len(first), sums, first, second, owners, signs, work, work)


def _sums(first: Array, second: Array) -> Sums:
    size = max(first.max(), second.max()) + 1
    own = np.concatenate([first, size + second])
    partner = np.concatenate([second, first])
    least_partner = np.full(2 * size, size)
    np.minimum.at(least_partner, own, partner)
    order = np.lexsort((partner, own, least_partner[own], own >= size))
    starts = np.flatnonzero(np.diff(own[order], prepend=-1))
    rows = own[order[starts]]
    entries = np.append(starts, len(own)), partner[order], order % len(first)
    return Sums(int(np.sum(rows < size)), len(rows), rows % size, *entries)


def _in_one_group(terms: list[_Term], orbitals: int) -> Program:
    reference = _reference([term.factors[0] for term in terms])
    products = []
    for term in terms:
        minor, sign = _against(reference, term.factors[0])
        if len(minor[0]) < 2:
            products.append((minor, _EMPTY, term.owner, sign))
            continue
        for k, (row, column, rest) in enumerate(reversed(_edges(minor, 0))):
            products.append((rest, ((row,), (column,)), term.owner, sign * (-1) ** k))
    minors = _with_smaller_ones({minor for own in products for minor in own[:2]}) or []
    number = {minor: k for k, minor in enumerate(minors)}
    first, second, owners, signs = np.transpose(
        [(number[one], number[other], owner, sign) for one, other, owner, sign in products]
    )
    up = _listed(minors, len(reference), reference, orbitals)
    down = _listed([_EMPTY], 0, (), orbitals)
    work = len(reference) ** 2 * orbitals + 4 * len(up.entry) + 2 * len(products)
    return _program(orbitals, (up, down), (first, second, owners, 1.0 * signs), work)


def _group(
    fillings: list[Columns], orbitals: int, solved: bool, mixed: int = 0
) -> tuple[Group, Array, Array, int]:
    """Also each filling's minor and its sign, and the work."""
    size = len(fillings[0])
    distinct = sorted({*fillings})
    inverting_each = len(distinct) * (size**3 + 4 * size * size + 10 * size)
    wanted = {filling: ((tuple(range(size)), filling), 1) for filling in distinct}
    most_edges = np.inf if mixed else inverting_each / 4
    minors = None if solved else _with_smaller_ones(_minors_of(wanted), mixed, most_edges)
    reference: Columns = ()
    if minors is None:
        reference = _reference(distinct)
        wanted = {filling: _against(reference, filling) for filling in distinct}
        minors = _with_smaller_ones(_minors_of(wanted)) or []

    number = {minor: k for k, minor in enumerate(minors)}
    places, signs = np.transpose([(number[wanted[f][0]], wanted[f][1]) for f in fillings])
    group = _listed(minors, size, reference, orbitals, mixed)
    return group, places, signs, inverting_each if reference else 4 * len(group.entry)


def _minors_of(wanted: dict[Columns, tuple[Minor, int]]) -> set[Minor]:
    return {minor for minor, _ in wanted.values()}


def _reference(fillings: list[Columns]) -> Columns:
    """The one whose orbitals are the most used."""
    distinct = sorted({*fillings})
    uses = Counter(column for filling in distinct for column in filling)
    return max(distinct, key=lambda filling: sum(uses[column] for column in filling))


def _listed(
    minors: list[Minor],
    size: int,
    reference: Columns,
    orbitals: int,
    mixed: int = 0,
) -> Group:
    number = {minor: k for k, minor in enumerate(minors)}
    each = [_edges(minor, mixed) for minor in minors]
    edges = [(row * orbitals + column, number[rest]) for own in each for row, column, rest in own]
    entry, smaller = np.array(edges, int).reshape(-1, 2).T
    columns = np.array([*reference, *sorted({*range(orbitals)} - {*reference})])
    edges_from = np.cumsum([len(own) for own in each])
    counts = len(minors), sum(len(rows) == 1 for rows, _ in minors)
    return Group(size, bool(reference), columns, *counts, edges_from, entry, smaller)


def _against(reference: Columns, filling: Columns) -> tuple[Minor, int]:
    """The minor of the solution, and the sign, that give a determinant over the reference."""
    holes = tuple(k for k, column in enumerate(reference) if column not in filling)
    added = tuple(column for column in filling if column not in reference)
    replaced = dict(enumerate(reference)) | dict(zip(holes, added, strict=True))
    return (holes, added), parity([filling.index(column) for column in replaced.values()])


def _edges(minor: Minor, mixed: int) -> list[tuple[int, int, Minor]]:
    """Laplace's expansion along the last row. A spin that is down has no entry where one is up."""
    rows, columns = minor
    start = mixed if len(rows) > mixed else 0
    return [
        (rows[-1], columns[k], (rows[:-1], columns[:k] + columns[k + 1 :]))
        for k in range(start, len(columns))
    ]


def _with_smaller_ones(
    wanted: set[Minor], mixed: int = 0, most_edges: float = np.inf
) -> list[Minor] | None:
    """All the minors that it takes, from the smallest up. None if they have too many edges."""
    found = {_EMPTY}
    new = wanted - found
    while new:
        found |= new
        if sum(len(rows) for rows, _ in found) > most_edges:
            return None
        new = {rest for minor in new for _, _, rest in _edges(minor, mixed)} - found
    return sorted(found, key=lambda minor: (len(minor[0]), minor))
