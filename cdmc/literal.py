"""Steps 1 to 11 of Abdullaev, Musakhanov and Nakamura as printed, with the misprints mended.

This walk is there to reproduce the paper. It is plain NumPy around the system's compiled terms.
"""

from typing import NamedTuple

import numpy as np

from cdmc.errors import RunError
from cdmc.kernel import layout, random
from cdmc.kernel.histogram import record_all
from cdmc.kernel.layout import SUMS, Array, packs_at
from cdmc.kernel.terms import evaluate_all
from cdmc.kernel.walk import advance_walk
from cdmc.observables import block_averages
from cdmc.production import Production
from cdmc.state import Arrays, random_numbers

MOST_GROWTH = 20  # a population this many times its start has exploded
_ADVICE = "Use method = 'cdmc', whose population is fixed."


class Local(NamedTuple):
    """The trial function at each walker. Vectors have the shape (2, particles, walkers)."""

    log: Array
    node: Array
    energy: Array
    force: Array  # Re F_Q
    twist: Array  # Im ∇L


def _vectors(packs: Array, first_row: int, walkers: int) -> Array:
    rows = packs.swapaxes(0, 1).reshape(packs.shape[1], -1)[layout.FIRST_PARTICLE :, :walkers]
    return rows.reshape(-1, layout.PER_PARTICLE, walkers)[:, first_row : first_row + 2].swapaxes(
        0, 1
    )


def _dot(a: Array, b: Array) -> Array:
    return np.sum(a * b, axis=(0, 1))


class Literal(Production):
    def advance(self, ticks: int, most_blocks: int) -> Arrays:
        clock, state, steps = self.clock[0], self.state, self.run.settings.steps_per_block
        if "r" not in state:
            self._place_walkers()
        if clock["tick"] == 0:
            state["sums"]["origin"] = clock["trial_energy"]
        with np.errstate(all="ignore"):  # an overflow is caught as an explosion
            for _ in range(min(ticks, steps - clock["tick"])):
                self._step()
        return self._end_block() if clock["tick"] == steps else self._averages(np.zeros(0, SUMS))

    def _place_walkers(self) -> None:
        """Step 1."""
        walkers, state = self.run.settings.walkers, self.state
        advance_walk(self.walk, self.plan, self.clock, np.zeros(0, SUMS), self.clock["settling"][0])
        state["r"] = _vectors(self.walk.packs, layout.X, walkers).copy()
        state["phase"], state["next_phase"] = np.zeros(walkers), np.zeros(walkers)
        state["next_r"], state["population"] = np.zeros_like(state["r"]), np.zeros(1)
        energy = self._local(state["r"]).energy.real
        self.clock["trial_energy"] = energy[0] + np.mean(energy - energy[0])

    def _local(self, r: Array) -> Local:
        walkers, packs = r.shape[-1], packs_at(r[0], r[1])
        evaluate_all(self.walk.trial, packs, self.run.system.particles)
        log, node, real, imag = (
            layout.row_of(packs, row)[:walkers]
            for row in (layout.LOG, layout.NODE, layout.ENERGY, layout.ENERGY_IMAG)
        )
        force, twist = 2 * _vectors(packs, layout.VX, walkers), _vectors(packs, layout.KX, walkers)
        return Local(log, node, real + 1j * imag, force, twist)

    def _potential(self, r: Array) -> Array:
        return self.run.system.field / 2 * np.stack([-r[1], r[0]])

    def _step(self) -> None:
        state, clock, tau = self.state, self.clock[0], self.run.settings.tau
        r, step, period = state["r"], int(clock["step"]), self.plan["period"][0]
        numbers = random_numbers(self.run, random.WALK, step, r.shape[-1])

        # Step 2: drift and diffusion.
        old, chi = self._local(r), np.sqrt(2 * tau) * numbers[:2]
        moved = r + tau * old.force + chi
        moved = moved - period * np.rint(moved / period) if period else moved

        # Steps 3 and 4: the Metropolis test with all of G_1, and the new phase.
        new = self._local(moved)
        a_forward, a_backward = old.twist - self._potential(moved), new.twist - self._potential(r)
        back = chi + tau * (old.force + new.force)
        log_forward = tau * _dot(a_forward, a_forward) - _dot(chi, chi) / (4 * tau)
        log_backward = tau * _dot(a_backward, a_backward) - _dot(back, back) / (4 * tau)
        ratio = np.exp(2 * (new.log - old.log) + log_backward - log_forward)
        accepted = ~(numbers[2, 0] >= ratio) & (new.node == old.node)
        r, energy = np.where(accepted, moved, r), np.where(accepted, new.energy, old.energy)
        phase = np.where(accepted, _dot(a_forward, chi) - tau * energy.imag, state["phase"])

        # Steps 5 to 7: integer branching.
        chance = random_numbers(self.run, random.BRANCH, step, len(energy))[2, 0]
        copies = np.floor(np.exp(-tau * (energy.real - clock["trial_energy"])) + chance)
        self._check_population(copies.sum())
        r, phase, energy = (a.repeat(copies.astype(int), axis=-1) for a in (r, phase, energy))
        state["r"], state["phase"] = r, phase

        self._measure(energy - clock["trial_energy"], accepted.mean())
        self._keep_for_refill()
        clock["step"] += 1
        clock["tick"] += 1

    def _check_population(self, population: float) -> None:
        walkers, where = self.run.settings.walkers, f"in block {self.clock['block'][0]}"
        if population == 0:
            raise RunError(f"The population died out {where}. {_ADVICE}")
        if not population <= MOST_GROWTH * walkers:
            raise RunError(
                f"The population exploded {where}, from {walkers} to {population:.3g}. {_ADVICE}"
            )

    def _measure(self, excess: Array, acceptance: float) -> None:
        """Step 8: equation 23 for this step. Every step counts alike in the block's mean."""
        state, settings = self.state, self.run.settings
        sums, factor = state["sums"][0], np.exp(1j * state["phase"])
        mean, mean_phase = np.sum(factor * excess) / np.sum(factor), abs(factor.mean())
        sums["top_real"] += mean.real
        sums["top_imag"] += mean.imag
        sums["bottom_real"] += mean_phase
        sums["weight"] += 1
        sums["energy"] += excess.real.mean()
        sums["square"] += np.mean(excess.real**2)
        sums["accepted"] += acceptance
        sums["radius"] = np.hypot(*state["r"]).mean()
        state["population"] += len(excess)

        clock = self.clock[0]
        due = (settings.steps_per_block - 1 - clock["tick"]) % self.run.steps_per_comb == 0
        if due and clock["block"] >= settings.warmup:
            packs = packs_at(*state["r"])
            packs[:, layout.WEIGHT].flat[: len(excess)] = 1.0
            record_all(packs, self.walk.scratch.new, self.walk.histograms, self.plan, self.clock)

    def _keep_for_refill(self) -> None:
        """Step 10: each of the next block's walkers is a random one from a random step."""
        state, settings, block = self.state, self.run.settings, int(self.clock["block"][0])
        when, which = (
            random_numbers(self.run, random.REFILL, 2 * block + k, settings.walkers)[2, 0]
            for k in (0, 1)
        )
        now = (when * settings.steps_per_block).astype(int) == self.clock["tick"][0]
        chosen = (which[now] * len(state["phase"])).astype(int)
        state["next_r"][..., now] = state["r"][..., chosen]
        state["next_phase"][now] = state["phase"][chosen]

    def _averages(self, sums: Array) -> Arrays:
        steps = self.run.settings.steps_per_block
        averages = block_averages(self.run, sums)
        return averages | {
            "energy": sums["origin"] + (sums["top_real"] + 1j * sums["top_imag"]) / steps,
            "energy_half_window": averages["energy_fixed_phase"],
            "weight": np.ones(len(sums)),
            "weight_half_window": np.ones(len(sums)),
            "population": self.state["population"][: len(sums)] / steps,
        }

    def _end_block(self) -> Arrays:
        """Steps 9 and 10."""
        state, clock = self.state, self.clock[0]
        averages = self._averages(state["sums"])
        clock["trial_energy"] = (clock["trial_energy"] + averages["energy"][0].real) / 2
        state["r"], state["phase"] = state["next_r"].copy(), state["next_phase"].copy()
        state["sums"][:], state["population"][:], clock["tick"] = 0, 0, 0
        clock["block"] += 1
        return averages
