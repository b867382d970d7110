"""A solved sum of determinants, after one electron's row of orbitals has changed."""

from typing import Any

from cdmc.kernel.terms import Parameters
from cdmc.parts.determinants import Work, part_of
from cdmc.vector.algebra import Number, constant, multiply_add, reciprocal
from cdmc.vector.jit import inlined, internal
from cdmc.vector.strips import Table, table_like


@internal
def add_to_row(
    p: Parameters, work: Work, electron: int, change: Table, first_column: int, varied: Work
) -> Number:
    """What `solve` would give with one row changed, by Sherman and Morrison's formula.

    Both groups must be solved, and the change is zero before that column. Returns the factor by
    which the references change.
    """
    width = p.program.orbitals
    ups = p.program.groups[0].electrons
    ratio = constant(change[0], 1.0)
    column = table_like(ratio, max(ups, p.program.groups[1].electrons))
    for g in range(2):
        group = p.program.groups[g]
        size = group.electrons
        old = part_of(work, p.program, g)
        new = part_of(varied, p.program, g)
        i = electron - g * ups
        first = 0
        while first < size and group.columns[first] < first_column:
            first += 1
        scale = constant(ratio, 0.0)
        if 0 <= i < size:
            for k in range(first, size):
                ratio = multiply_add(change[group.columns[k]], old.inverses[k * size + i], ratio)
            scale = reciprocal(ratio)
        for k in range(size):
            column[k] = old.inverses[k * size + min(max(i, 0), size - 1)] * scale
        row = group, first, change, column
        for j in range(size):
            _update(row, old.inverses, size, j, constant(ratio, 0.0), new.inverses)
        for other in range(size, width if size else 0):
            at = group.columns[other]
            _update(row, old.solutions, width, at, change[at], new.solutions)
    return ratio


@inlined
def _update(row: Any, old: Table, width: int, at: int, own: Number, new: Table) -> None:
    """One column of A⁻¹·B. `own` is what that column of B gains in the row that changes."""
    group, first, change, by = row
    for k in range(first, group.electrons):
        own = multiply_add(-change[group.columns[k]], old[k * width + at], own)
    for k in range(group.electrons):
        new[k * width + at] = multiply_add(by[k], own, old[k * width + at])
