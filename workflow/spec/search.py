"""Filling in the keys that a system can search for, such as a dot's L and S."""

from dataclasses import replace

from cdmc.errors import InputError
from cdmc.systems.slater.screening import spins_of
from workflow.spec.model import Spec


def with_search(spec: Spec) -> Spec:
    """Each searched axis gets the values that some point needs. Only those cells will be run."""
    kind = spec.kind
    searched = spec.searched
    if not searched:
        return spec
    if kind.searched_keys[0] not in spec.grid:
        return _with_every_spin(spec)
    if spec.functions and spec.functions.functions.keys() != {"observable"}:
        raise InputError(
            f"The search knows no custom functions. List values of {' and '.join(searched)}."
        )
    picks = {}
    for point in spec.combinations([key for key in spec.system_keys if key not in searched]):
        values = spec.natural(point)
        given = {key: [values[key]] for key in kind.searched_keys if key not in searched}
        zeeman = spec.material.zeeman if spec.material else 0.0
        for state, search in kind.search(values, given, zeeman).items():
            cell = point | dict(zip(kind.searched_keys, state, strict=True))
            picks[tuple(cell[key] for key in spec.system_keys)] = search
    columns = dict(zip(spec.system_keys, zip(*picks, strict=True), strict=True))
    grid = spec.grid | {key: tuple(sorted({*columns[key]})) for key in searched}
    return replace(spec, grid=grid, picks=picks)


def _with_every_spin(spec: Spec) -> Spec:
    """In a well of the user's own, nothing is known beforehand of which will be the lowest."""
    (key,) = spec.searched
    spins = {size: spins_of(int(size)) for size in spec.grid["particles"]}
    spec = replace(spec, grid=spec.grid | {key: tuple(sorted(set().union(*spins.values())))})
    cells = (c for c in spec.combinations(spec.system_keys) if c[key] in spins[c["particles"]])
    return replace(spec, picks=dict.fromkeys(tuple(cell.values()) for cell in cells))
