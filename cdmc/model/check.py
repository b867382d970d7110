"""A system's compiled terms, held against its formula in plain NumPy."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cdmc.basics.arrays import Array
from cdmc.basics.errors import InputError
from cdmc.kernel import layout
from cdmc.kernel.layout import ENERGY, ENERGY_IMAG, LOG, PHASE
from cdmc.kernel.probe import rows_at
from cdmc.kernel.terms import Term
from cdmc.model.differences import Derivatives, Stencil
from cdmc.model.system import System
from cdmc.parts.part import Part
from cdmc.parts.potentials import Potential
from cdmc.parts.product import Product
from cdmc.surfaces.cell import Cell

TOLERANCE = 1e-6
_BY_DIFFERENCES = 1e-4
_SHAKE = 0.05  # the size of the random coefficients, which put every function in play
_RING = np.exp(2j * np.pi * (np.arange(128) + 0.37) / 128)
# A cusp is tried at each of these distances: rounding spoils the short ones, and the rest the long.
_CLOSE = 1e-4, 1e-3, 1e-2, 3e-2, 1e-6


class Finding(NamedTuple):
    term: str
    quantity: str
    error: float  # the largest, relative to the quantity's size
    place: Array  # x + iy of each particle, where the error is largest
    passed: bool
    note: str = ""

    def __str__(self) -> str:
        verdict = "ok  " if self.passed else "FAIL"
        line = f"{verdict}  {self.quantity} of {self.term}: {self.error:.0e}. {self.note}".strip()
        where = ", ".join(f"({z.real:.4g}, {z.imag:.4g})" for z in self.place)
        return line if self.passed else f"{line}\n      at {where}"


@dataclass(frozen=True, repr=False)
class Check:
    """What `check` found. It prints as one line for each test, with its largest relative error.

    Attributes:
        passed: Whether every test passed.
        gradient_error: The largest relative error of the compiled gradient.
        energy_error: The largest relative error of the compiled local energy.
    """

    _findings: list[Finding]

    @property
    def passed(self) -> bool:
        return all(finding.passed for finding in self._findings)

    @property
    def gradient_error(self) -> float:
        return self._largest("gradient")

    @property
    def energy_error(self) -> float:
        return self._largest("local energy")

    def _largest(self, quantity: str) -> float:
        return float(np.max([f.error for f in self._findings if f.quantity == quantity]))

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        verdict = "The check passed." if self.passed else "The check failed."
        return "\n".join([*map(str, self._findings), verdict])


def checked(system: System, tuned: bool) -> Check:
    with np.errstate(all="ignore"):
        trial = _Trial(system)
        findings = [*trial.each_piece()]
        if all(finding.passed for finding in findings):  # or the same fault would show again
            findings += [trial.fused(), *trial.exchange(), *trial.cusps(tuned), *trial.guide()]
    return Check(findings)


class _Trial:
    """One system, with random coefficients, at places that a walk would visit."""

    def __init__(self, system: System) -> None:
        self.random = np.random.default_rng(0)
        self.start = system
        self.tolerance = _BY_DIFFERENCES if system.trial.is_approximate else TOLERANCE
        trial = system.trial
        trial = replace(trial, parts=[*trial.parts, *trial.tuning.additions])
        self.system = system.with_trial(trial).with_numbers(
            trial.numbers + trial.directions @ self._shaken(len(trial.directions.T))
        )
        self.surface = system.surface
        self.parts = self.system.trial.parts
        self.length = min(1 / np.sqrt(system.scales.rate), system.scales.reach / 6)
        self.places = self._walked(16 if system.particles < 16 else 6)
        self.stencil = Stencil(self.surface, self.places, self.length)

    def each_piece(self) -> Iterator[Finding]:
        """They are added one by one, so that a failure names the piece."""
        changes = -1j * self.stencil.flux
        field = self.surface.geometry().vector_potential((self.places.real.T, self.places.imag.T))
        for count, part in enumerate(self.parts, 1):
            changes = changes + self.stencil.changes(partial(part.formula, self.surface))
            rows = _rows(self._unfused(self.parts[:count]), self.places)
            offset = rows[LOG] - self._formula(self.parts[:count], self.places).real
            derivatives = self.stencil.derivatives(changes)
            found = [
                self._finding(part.name, "modulus", abs(offset - np.median(offset))),
                *self._compare(part.name, rows, derivatives, 0, field),
            ]
            yield from found
            if not all(finding.passed for finding in found):
                return  # later parts would fail through no fault of their own
        for piece in self.system.hamiltonian.pieces:
            if terms := piece.terms(self.surface, self.system.particles):
                energy = piece.formula(self.surface, self.places)
                wrong = abs(_rows([Term(layout.clear), *terms], self.places)[ENERGY] - energy)
                yield self._finding(piece.name, "local energy", wrong / self._size_of(energy))
        yield self._boundary(self.surface) if isinstance(self.surface, Cell) else self._phase()

    def fused(self) -> Finding:
        """The walk joins the pieces' loops, and must still get their sum."""
        energy = _rows(self._unfused(self.parts), self.places)[ENERGY]
        energy = energy + self._potential(self.system.hamiltonian.pieces, self.places)
        wrong = abs(_rows(self.system.product().terms(), self.places)[ENERGY] - energy)
        return self._finding("the whole", "local energy", wrong / self._size_of(energy))

    def guide(self) -> list[Finding]:
        """It may be any positive function, so it is held against its own compiled logarithm."""
        try:
            guide = self.system.guide()
        except InputError:
            return []
        terms = guide.core_terms() + guide.further_terms(fused=False)
        derivatives = self.stencil.derivatives(self.stencil.changes(lambda z: _rows(terms, z)[LOG]))
        potential = self._potential(guide.potentials, self.places)
        return self._compare(
            "the release's guide", _rows(terms, self.places), derivatives, potential
        )

    def exchange(self) -> Iterator[Finding]:
        """Of each two like particles that follow one another; these make all permutations."""
        firsts = [i for i in range(self.system.particles - 1) if i + 1 != self.system.facts.ups]
        if not firsts:
            return
        swapped = np.tile(self.places, (len(firsts), 1, 1))
        for places, i in zip(swapped, firsts, strict=True):
            places[:, [i, i + 1]] = places[:, [i + 1, i]]
        change = self._formula(self.parts, swapped) - self._formula(self.parts, self.places)
        statistics = self.system.trial.statistics
        cosine = np.cos(change.imag)
        wanted = np.median(cosine) if statistics is None else np.cos(np.pi * statistics)
        errors = np.max(abs(change.real) + abs(cosine - wanted), axis=0)
        yield self._finding("the trial function", "symmetry under exchange", errors)

    def cusps(self, tuned: bool) -> Iterator[Finding]:
        particles = self.system.particles
        ups = self.system.hamiltonian.ups or particles
        parts = self.parts if tuned else self.start.trial.parts
        terms = self._unfused(parts, self.system.hamiltonian.pieces)
        if ups > 1:
            yield self._best_cusp(terms, 1, like=True)
        if ups < particles:
            yield self._best_cusp(terms, particles - 1, like=False)

    def _best_cusp(self, terms: list[Term], other: int, like: bool) -> Finding:
        found = []
        for distance in _CLOSE:
            found.append(self._cusp(terms, other, like, distance))
            if not found[-1].note:
                return found[-1]
        return found[1]

    def _cusp(self, terms: list[Term], other: int, like: bool, distance: float) -> Finding:
        """One particle circles another. A term c/r in the local energy means a wrong cusp."""
        r = self.length * distance * np.array([2, 1])[:, None, None]
        close = np.tile(self.places, (len(r), len(_RING), 1, 1))
        close[..., other] = self.surface.stepped(self.places[:, 0], r * _RING[:, None])[0]
        rows = rows_at(terms, np.moveaxis(close, -1, 0))
        power = float(np.median(rows[LOG][0] - rows[LOG][1]) / np.log(2))

        def pole(energy: Array) -> float:
            far, near = np.mean(r * energy, axis=1)
            return float(np.median(2 * near - far))

        left = pole(rows[ENERGY])
        pieces = self.system.hamiltonian.pieces
        own = [term for piece in pieces for term in piece.terms(self.surface, close.shape[-1])]
        bare = pole(_rows([Term(layout.clear), *own], close)[ENERGY])
        error = abs(left) / (abs(bare) + 0.1 / self.length)
        name = "two like particles" if like else "two unlike spins"
        if error < 0.01:
            return Finding(name, "cusp", error, close[-1, 0, 0], True)
        is_meant = power < self.system.trial.cusp_powers[0 if like else -1] + 0.5
        is_meant = is_meant and not self.system.hamiltonian.interactions
        attempted = abs(left - bare) > 0.01 * abs(bare) and is_meant
        note = f"The local energy diverges as {left:.3g}/r where they meet"
        if power < 0.05:
            note += ", so its variance is infinite. Set optimize = true, or add a Jastrow term."
        elif attempted:
            note += f". The slope of ln|Ψ| there should change by {left / (4 * power + 2):.3g}."
        else:
            note += f", but Ψ vanishes as r^{power:.2g}, so that only adds some noise."
        return Finding(name, "cusp", error, close[-1, 0, 0], power >= 0.05 and not attempted, note)

    def _phase(self) -> Finding:
        """One that is not single-valued is compared over a short way, which crosses no cut."""
        whole = self.system.trial.statistics is not None and self.system.trial.statistics % 1 == 0
        nearby = self.places + 1e-3 * self.length * self._shaken(self.places.shape)
        ends = np.array([self.places, np.roll(self.places, 1, axis=0) if whole else nearby])
        compiled = _rows(self.system.product().phase_terms(), ends)[PHASE]
        start, end = np.exp(1j * (compiled - self._formula(self.parts, ends).imag))
        return self._finding("the trial function", "phase", abs(end - start))

    def _boundary(self, cell: Cell) -> Finding:
        """Moving one particle by a period changes only the gauge, and no compiled row."""
        terms = self.system.product().terms()
        here = _rows(terms, self.places)
        rows = [row for row in range(LOG, len(here)) if row != layout.FIRST_PARTICLE + layout.X]
        rows.remove(layout.FIRST_PARTICLE + layout.Y)
        errors = []
        for period in cell.lattice.periods:
            there = self.places + period * (np.arange(self.system.particles) == 0)
            change = self._formula(self.parts, there) - self._formula(self.parts, self.places)
            twist = np.exp(change - 0.5j * (np.conj(period) * self.places[:, 0]).imag)
            errors += [abs(twist / twist[0] - 1), abs(abs(twist) - 1)]
            errors += [*(abs(_rows(terms, there) - here) / (1 + abs(here)))[rows]]
        return self._finding("the trial function", "boundary", np.max(errors, axis=0))

    def _compare(
        self, name: str, rows: Array, found: Derivatives, potential: Any, field: tuple = (0, 0)
    ) -> list[Finding]:
        own = rows[layout.FIRST_PARTICLE :].reshape(-1, layout.PER_PARTICLE, rows.shape[1])
        pairs = zip((layout.VX, layout.VY), (layout.KX, layout.KY), field, strict=True)
        gradient = np.array([own[:, v] + 1j * (own[:, k] - a) for v, k, a in pairs])
        slope = abs(found.gradient).max(axis=(0, 1)) + 1 / self.length
        wrong_slope = abs(gradient - found.gradient).max(axis=(0, 1))

        energy = found.kinetic + potential
        size = self._size_of(energy)
        wrong_energy = abs(rows[ENERGY] + 1j * rows[ENERGY_IMAG] - energy)
        return [
            self._finding(name, "gradient", wrong_slope / slope, found.gradient_doubt / slope),
            self._finding(name, "local energy", wrong_energy / size, found.kinetic_doubt / size),
        ]

    def _finding(
        self, term: str, quantity: str, errors: Array, doubt: Array | None = None
    ) -> Finding:
        """A place counts only if the numerical derivative is good there. Most must count."""
        counts = np.ones(len(errors), bool) if doubt is None else doubt < self.tolerance / 10
        if 2 * counts.sum() <= len(counts):
            note = "The formula is not smooth, or not finite, at most places."
            return Finding(term, quantity, np.nan, self.places[counts.argmin()], False, note)
        worst = np.where(counts, errors, 0).argmax()  # a NaN wins
        error = float(errors[worst])
        return Finding(term, quantity, error, self.places[worst], error < self.tolerance)

    def _shaken(self, shape: int | tuple[int, ...]) -> Array:
        return _SHAKE * self.random.standard_normal(shape)

    def _size_of(self, energy: Array) -> Array:
        return abs(energy) + self.system.particles / self.length**2

    def _unfused(self, parts: Sequence[Part], potentials: Sequence[Potential] = ()) -> list[Term]:
        product = Product.of(self.surface, self.system.particles, parts, potentials)
        return product.core_terms() + product.further_terms(fused=False)

    def _formula(self, parts: Sequence[Part], places: Array) -> Array:
        return np.sum([part.formula(self.surface, places) for part in parts], axis=0) + 0j

    def _potential(self, pieces: Sequence[Potential], places: Array) -> Any:
        return sum(piece.formula(self.surface, places) for piece in pieces)

    def _walked(self, count: int) -> Array:
        """By Metropolis's rule. Random places would often make a large determinant singular."""
        system = self.start
        terms = self._unfused(system.trial.parts)
        x, y = system.scattered(*self.random.standard_normal((2, system.particles, count)))
        places = x + 1j * y
        log = np.full(count, -np.inf)
        for _ in range(40 + 5 * system.particles):
            step = self.random.standard_normal((*places.shape, 2)) @ [1, 1j]
            moved = system.surface.stepped(places, step * self.length / system.particles**0.5)[0]
            there = rows_at(terms, moved)[LOG]
            taken = np.log(self.random.random(count)) < 2 * (there - log)
            places = np.where(taken, moved, places)
            log = np.where(taken, there, log)
        return places.T


def _rows(terms: list[Term], places: Array) -> Array:
    return rows_at(terms, np.moveaxis(places, -1, 0))
