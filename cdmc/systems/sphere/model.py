"""N electrons on a sphere of radius √Q with 2Q flux quanta, at a filling n/(2pn ± 1)."""

import math
from dataclasses import InitVar, dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Self

from cdmc.basics.errors import Impossible, InputError
from cdmc.basics.facts import Facts, Phase
from cdmc.basics.parameters import Parameter, Role, parameter
from cdmc.model.catalogue import Model
from cdmc.model.entry import Entry, Slot
from cdmc.model.hamiltonian import Hamiltonian
from cdmc.model.trial import FEWEST_IN_SINGLE, Scales, Trial, Tuning
from cdmc.parts.part import Part
from cdmc.parts.radial import correlations
from cdmc.parts.sums import over_pairs
from cdmc.parts.triples import three_body
from cdmc.statistics.calibration import LIQUID_PHASE
from cdmc.surfaces.globe import Globe
from cdmc.systems import layers, subband
from cdmc.systems.sphere import shells
from cdmc.systems.sphere.background import Neutralising
from cdmc.systems.sphere.core import Core
from cdmc.systems.sphere.sample import Sample
from cdmc.systems.sphere.states import FILLINGS, POLARIZATIONS, Liquid, State

WHO = r"$N$ electrons at the filling $\nu$"
_WHO_ELSE = r"$N$ particles at the filling $\nu$"
_BUILT_IN = Parameter(None, "filling", fractions=FILLINGS)
_LENGTH = 3.0  # of the pair function


def _tuning_walkers(particles: int) -> int:
    """What noise leaves in the tuned numbers is shared among all the particles."""
    return 2048 if particles < 8 else 1024 if particles < 32 else 512


@dataclass(frozen=True, kw_only=True)
class Sphere(Model):
    """The filled level, Laughlin's states and Jain's, with a quasihole, a quasiparticle or both.

    Args:
        particles: The number N of electrons.
        filling: The filling factor n/(2pn ± 1), as a number or as text such as "2/5". With a
            `log_psi` it may be any fraction, and must be given.
        coulomb: The Landau-level mixing κ. It may also be given as `kappa`.
        quasiholes: 0 or 1.
        quasiparticles: 0 or 1.
        shells: The quanta by which composite fermions may be excited, for a better phase.
        momentum: The angular momentum L of a neutral exciton, from 2 on; 0 for the liquid.
        polarization: (n↑ − n↓)/n of the filled levels. It may also be given as `polarisation`.
        well_width: The width of a square quantum well, in magnetic lengths.
        downs: With a `log_psi`, the last so many particles are of a second kind.
        layer_distance: The distance between the planes of the two kinds, or of the two spins.
        gate_distance: The distance from the well's centre to a metal plane; 0 for no gate.

    Example:
        >>> import cdmc
        >>> cdmc.Sphere(particles=8, filling="2/5", kappa=3).flux_quanta
        16
    """

    entry = Entry(
        "sphere",
        "The fractional quantum Hall effect on the sphere",
        symbols={
            "particles": "N", "filling": "ν", "coulomb": "κ", "polarization": "P",
            "momentum": "L",
            "well_width": "w/ℓ", "layer_distance": "d/ℓ", "gate_distance": "d_g/ℓ",
        },
        unsaid={"quasiholes": 0, "quasiparticles": 0},
        spellings={"kappa": "coulomb", "κ": "coulomb", "polarisation": "polarization"},
        always_dimensions=("particles", "coulomb"),
        example={"particles": [6, 8], "filling": "1/3", "coulomb": [0, 3]},
        default_settings={"optimize": True, "pure_time": 3.0},
        only_settings={
            "method": ("cdmc", "vmc"), "start": ("trial",), "boundary": ("free",), "box": (None,),
        },
        conversion=Sample(),
        log_psi=Slot(("u", "v"), ("shells", "polarization", "momentum"), needs=("filling",)),
    )  # fmt: skip

    particles: int = parameter(6, "number of electrons", whole=True, least=2, most=100)
    filling: float = parameter(
        1 / 3,
        "filling factor n/(2pn ± 1), or any with a log_psi",
        is_fraction=True,
        above=0,
        most=100,
    )
    coulomb: float = parameter(1.0, "Landau-level mixing κ, or kappa", least=0, most=1000)
    quasiholes: int = parameter(0, "at the far pole", whole=True, least=0, most=1)
    quasiparticles: int = parameter(0, "at the near pole", whole=True, least=0, most=1)
    shells: int = parameter(
        0, "quanta by which composite fermions may be excited",
        whole=True, least=0, most=40, role=Role.FEATURE,
    )  # fmt: skip
    momentum: int = parameter(
        0, "angular momentum L of a neutral exciton, from 2 on",
        whole=True, least=0, most=2000, role=Role.FEATURE,
    )  # fmt: skip
    polarization: float = parameter(
        1.0, "(n↑ − n↓)/n of the filled levels", fractions=POLARIZATIONS, role=Role.FEATURE
    )
    well_width: float = subband.well_width()
    downs: int = layers.downs()
    layer_distance: float = layers.layer_distance()
    gate_distance: float = layers.gate_distance()
    _flux: int = field(default=0, repr=False)  # of a user's function
    kappa: InitVar[float | None] = None
    polarisation: InitVar[float | None] = None

    def __post_init__(self, kappa: float | None, polarisation: float | None) -> None:
        for key, spelt in (("coulomb", kappa), ("polarization", polarisation)):
            if spelt is not None:
                object.__setattr__(self, key, spelt)
        super().__post_init__()
        layers.ups_of(self.particles, self.downs)

    @property
    def flux_quanta(self) -> int:
        """2Q."""
        return self._flux or self._state.flux_quanta

    def with_flux(self, flux_quanta: int) -> Self:
        """For a user's function, which stands in for the built-in state."""
        if self.quasiholes or self.quasiparticles:
            raise InputError(
                "A log_psi is taken to be neutral, so it goes without quasiholes and "
                "quasiparticles. Leave them out, and give its own argument another name."
            )
        return replace(self, _flux=flux_quanta)

    def surface(self) -> Globe:
        return Globe(self.flux_quanta)

    def hamiltonian(self) -> Hamiltonian:
        stack = layers.Stack.of(self.values)
        n = self.particles
        background = Neutralising(self.surface(), self.filling, self.momentum, bool(self._flux))
        if self._flux:
            ups = layers.ups_of(n, self.downs) or n
        else:
            ups = len(self._state.reference[0])
            background = background._replace(
                charge=1 / self._state.liquid.filling.denominator,
                excess=self.quasiparticles - self.quasiholes,
            )
        farthest = 2.001 * self.surface().radius
        return Hamiltonian(
            n,
            _WHO_ELSE if self._flux else WHO,
            ups=ups if ups < n else None,
            repulsion=stack.repulsion(self.coulomb, ups, n, farthest),
            background=background,
            farthest=farthest,
            sentences=stack.sentences,
        )

    def trial(self, hamiltonian: Hamiltonian) -> Trial:
        repulsion = hamiltonian.repulsion
        liquid = hamiltonian.liquid
        assert repulsion
        assert liquid
        n = self.particles
        scales = Scales(
            rate=1.0,
            reach=math.pi * self.surface().radius + 1e-6,
            # The liquid stiffens as √κ. The usual steps follow it up to κ = 15.
            fastest=max(1.0, math.sqrt(self.coulomb / 3.76)),
            omega_is=r"$\omega_c$",
            combs_per_histogram=max(2, n // 10),
        )
        facts = Facts(exact_energy=None if self.coulomb else float(n))
        # In units of ħω_c/2, the Fermi energy at zero field is ν.
        facts = subband.with_subband(facts, self.well_width, repulsion, self.filling, 1.0)
        if self._flux:
            return Trial([], scales, facts)

        core = Core(self._state, self.shells, repulsion)
        tuned = len(core.numbers)
        parts: list[Part] = [core]
        if self.coulomb or not tuned:  # or else a real factor would leave the lowest Landau level
            powers = core.powers if hamiltonian.ups else core.powers[:1]
            functions = correlations(repulsion, _LENGTH, powers)
            parts += over_pairs(*functions, ups=hamiltonian.ups or 0), three_body()
        seconds = 1e-9 * (10 + 1.5 * n) * n + core.seconds_per_step
        is_unusual = repulsion.layers or self.momentum
        phase = self._phase(tuned, liquid.scale)
        facts = facts._replace(
            # Two electrons have a phase that follows from their angular momentum.
            exact_phase=self.coulomb == 0
            or (n == 2 and self._state.liquid.is_product and not tuned),
            # What is known of the phase's error is of one layer, and of its lowest states.
            phase=phase._replace(prior=None, unseen=0.0) if is_unusual else phase,
        )
        return Trial(
            parts,
            replace(scales, seconds_per_step=seconds),
            facts,
            Tuning(walkers=_tuning_walkers(n)),
            statistics=1,
            cusp_powers=core.powers,
            may_round=n >= FEWEST_IN_SINGLE,
        )

    def _phase(self, tuned: int, scale: float) -> Phase:
        """`scale` turns the quoted quantity into an energy per particle."""
        state = self._state
        shells = self.shells if tuned else 0
        excitations = self.quasiholes + self.quasiparticles
        within = LIQUID_PHASE.within_the_level(
            state.liquid.family, self.particles, shells, excitations
        )
        has_projection = state.lift + max(state.reference[0])[0] > 0
        beyond = LIQUID_PHASE.by_mixing(has_projection, self.coulomb, shells)
        # Within the lowest level the excitations are soft, so Im E hardly shows that part.
        return Phase((within + beyond) / scale, tuned, "shells", shells, tuned > 0, within / scale)

    @cached_property
    def _state(self) -> State:
        """The built-in one. It is checked only when it is needed, since a log_psi needs none."""
        filling, spin = (
            Fraction(x).limit_denominator(1000) for x in (self.filling, self.polarization)
        )
        try:
            _BUILT_IN.check("filling", str(filling) if filling.denominator < 40 else self.filling)
        except InputError as error:
            raise InputError(f"{error} Any other needs a log_psi of your own.") from None
        liquid = Liquid(filling, spin, self.quasiholes, self.quasiparticles, self.momentum)
        state = liquid.of_size(self.particles)
        if self.shells and self.filling == 1:
            raise Impossible(
                "The filled level has no composite fermions to excite. Set shells = 0."
            )
        if self.shells and not shells.fits(state, self.shells):
            largest = next(k for k in range(self.shells) if not shells.fits(state, k + 1))
            raise Impossible(
                f"shells = {self.shells} would cost too much, or lose too many digits, for "
                f"{self.particles} electrons at {state.liquid}. "
                f"The largest that fits is shells = {largest}."
            )
        return state
