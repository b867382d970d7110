"""From a model and a user's functions to a system. Each function swaps a piece, or adds one."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, runtime_checkable
from weakref import WeakKeyDictionary

from cdmc.basics.errors import InputError
from cdmc.basics.facts import Origin
from cdmc.basics.materials import IN_MEV
from cdmc.basics.parameters import Role, octaves, rules_of, suggestion, to_number
from cdmc.custom import coverage, findings
from cdmc.custom.pieces import SENTENCES, LogTrial, OwnCode, OwnPotential
from cdmc.foreign import examine
from cdmc.foreign.function import Function
from cdmc.foreign.trial import with_log_psi
from cdmc.model import extent
from cdmc.model.catalogue import Model, leaves_out, with_features
from cdmc.model.hamiltonian import Hamiltonian
from cdmc.model.system import System
from cdmc.model.trial import Trial, Tuning
from cdmc.parts.forms import Form, fitted
from cdmc.parts.product import Product
from cdmc.parts.vortex import NOT_SINGLE_VALUED
from cdmc.surfaces.base import Surface
from cdmc.surfaces.plane import Plane
from cdmc.systems.planar import UNBOUND
from cdmc.systems.shaped.outline import FitsAWell, Outline

if TYPE_CHECKING:
    from cdmc.custom.functions import Functions

_FARTHEST = 300.0  # two particles, in a user's own well
_NO_GAUSSIAN = (
    "With field = 0 and omega0 = 0, the built-in trial function does not fall off. Leave out "
    "alpha, beta, gamma and jastrow, with method = 'cdmc', or write a log_trial."
)
_wells: WeakKeyDictionary[Any, dict[Any, list[list[float]]]] = WeakKeyDictionary()  # by values


@runtime_checkable
class ReadsAFlux(Protocol):
    """A model whose surface follows from the state."""

    def with_flux(self, flux_quanta: int) -> Model: ...


class Recipe(NamedTuple):
    """A model, with what a user's functions are at its point."""

    model: Model
    arguments: Mapping[str, float] = {}
    roles: tuple[str, ...] = ()
    own: OwnCode | None = None
    law: Form | None = None
    tunable: frozenset[str] = frozenset()  # arguments of log_trial
    log_psi: Function | None = None

    @classmethod
    def of(cls, model: Model, functions: "Functions", given: Mapping[str, float]) -> "Recipe":
        """A sweep's points share one `functions`, and so one tracing."""
        model = _with_their_defaults(with_features(model, functions.functions), functions)
        _refuse_features(model, functions)
        arguments = _arguments(model, functions, given)
        log_psi = None
        if "log_psi" in functions.functions:
            _refuse_idle_keys(model, functions)
            keys = {key: getattr(model, key) for key in rules_of(type(model))}
            log_psi = functions.log_psi(keys | arguments)
            if isinstance(model, ReadsAFlux):
                lattice = model.entry.cell and model.entry.cell(keys)
                model = model.with_flux(examine.flux_quanta(log_psi, lattice))
        hamiltonian = model.hamiltonian()
        _refuse_misfits(model, hamiltonian, functions)
        values = {**model.values, **arguments, "particles": hamiltonian.particles}
        if model.entry.cell:
            side, corner, flux = model.entry.cell(values)
            values |= zip(functions.cell_names, (side, corner.real, corner.imag, flux), strict=True)
        law = own = None
        if "coulomb_law" in functions.functions:
            is_free = {"potential", "log_psi"} & {*functions.functions}
            least = _FARTHEST if is_free and not model.surface().is_closed else 0
            layers = hamiltonian.repulsion.layers if hamiltonian.repulsion else ()
            reach = math.hypot(max(hamiltonian.farthest, least), layers.distance if layers else 0)
            law = fitted(functions.law(values), reach)
        if functions.traced:
            own = OwnCode(functions, functions.code(hamiltonian.particles), values)
        fixed = {key for key, rule in rules_of(type(model)).items() if rule.role is not Role.TRIAL}
        tunable = frozenset(functions.only_in_trial() - fixed - {"particles"})
        return cls(model, arguments, (*functions.functions,), own, law, tunable, log_psi)

    def system(
        self, origin: Origin | None = None, solver: Callable[..., Any] | None = None
    ) -> System:
        """`origin` is that of a stored point, or GIVEN for a method that walks what it is given."""
        system = self._composed(origin, solver)
        return coverage.with_flags(system, self.own) if self.own else system

    def _composed(self, origin: Origin | None, solver: Callable[..., Any] | None) -> System:
        model = self.model
        surface = model.surface()
        hamiltonian = self._hamiltonian()
        system = partial(
            System, model.entry, {**model.values, **self.arguments}, surface, hamiltonian
        )
        if self.log_psi:
            return self._around_log_psi(self.log_psi, system, surface, hamiltonian)
        if model.values.get("downs"):
            raise InputError(
                "downs is for a log_psi, whose last particles are of a second kind. Built-in "
                "states with spin take polarization on the sphere, and spin in system = 'slater'."
            )
        if surface.is_closed or not {"potential", "interaction", "log_trial"} & {*self.roles}:
            trial = model.trial(hamiltonian)
            if not trial.scales.rate:
                raise InputError(UNBOUND)
            return system(trial)

        assert isinstance(surface, Plane)
        outline = Outline.of(surface, hamiltonian)._replace(solver=solver)
        is_replaced = "log_trial" in self.roles
        if isinstance(model, FitsAWell):
            trial = model.trial_in_well(
                hamiltonian, outline, Origin.GIVEN if is_replaced else origin
            )
        else:
            trial = model.trial(hamiltonian)
            fastest = outline.fastest(trial.scales.fastest, 0.0)
            trial = replace(trial, scales=replace(trial.scales, fastest=fastest))
        if trial.facts.wells:
            choices = trial.facts.wells, self._usual_wells(surface)
            inside = (coverage.off_the_wall(own, system(trial)) for own in choices)
            trial = replace(trial, facts=trial.facts._replace(wells=max(inside, key=len)))
        if is_replaced:
            trial = self._with_log_trial(trial, surface, hamiltonian)
        elif not trial.scales.rate:
            raise InputError(_NO_GAUSSIAN if outline.terrain else UNBOUND)
        return findings.surveyed(system(_with_its_own_pace(trial)), outline, is_replaced)

    def _usual_wells(self, surface: Plane) -> list[list[float]]:
        """At the arguments' defaults: a detuning takes a minimum away before it empties it."""
        own = self.own
        assert own
        assert own.functions
        defaults = {name: float(own.functions.defaults[name] or 0) for name in self.arguments}
        values = {**own.values, **defaults}
        known = _wells.setdefault(own.functions, {})
        if (key := (*values.items(),)) not in known and values != own.values:
            known[key] = []
            with suppress(InputError):  # an argument with no default may not take 0
                usual = self._replace(own=replace(own, values=values))._hamiltonian()
                known[key] = Outline.of(surface, usual).minima
        return known.get(key, [])

    def _around_log_psi(
        self,
        function: Function,
        system: Callable[[Trial], System],
        surface: Surface,
        hamiltonian: Hamiltonian,
    ) -> System:
        if not isinstance(surface, Plane):
            plain = self.model.trial(hamiltonian)
            return system(with_log_psi(plain, function, surface, hamiltonian, is_round=False))
        assert isinstance(self.model, FitsAWell)
        outline = Outline.of(surface, hamiltonian)
        plain = self.model.trial_in_well(hamiltonian, outline, Origin.GIVEN)
        if not plain.scales.rate and not outline.terrain:
            raise InputError(UNBOUND)
        plain = _with_its_own_pace(plain)
        whole = system(with_log_psi(plain, function, surface, hamiltonian, outline.is_circular))
        return findings.in_its_well(whole, outline) if outline.terrain else whole

    def _hamiltonian(self) -> Hamiltonian:
        hamiltonian = self.model.hamiltonian()
        if self.law and hamiltonian.repulsion:
            hamiltonian = replace(
                hamiltonian,
                repulsion=hamiltonian.repulsion.with_law(self.law),
                sentences=(*hamiltonian.sentences, SENTENCES["coulomb_law"]),
            )

        def added(role: str) -> list[OwnPotential]:
            own = self.own
            return [OwnPotential(own, role)] if own and role in own.code.energies else []

        return replace(
            hamiltonian,
            potentials=(*hamiltonian.potentials, *added("potential"), *added("wall")),
            interactions=(*hamiltonian.interactions, *added("interaction")),
            observables={**hamiltonian.observables, **{o.role: o for o in added("observable")}},
        )

    def _with_log_trial(self, trial: Trial, surface: Plane, hamiltonian: Hamiltonian) -> Trial:
        assert self.own
        is_anyon = (trial.statistics or 0) % 1 != 0
        part = LogTrial(self.own, NOT_SINGLE_VALUED.format(trial.statistics) if is_anyon else "")
        particles = hamiltonian.particles
        reach = extent.reach(Product.of(surface, particles, [part]).terms(), particles, "log_trial")
        free = partial(findings.with_free_arguments, surface, hamiltonian, self.tunable)
        tuning = Tuning(cures=trial.tuning.cures, free_arguments=free)
        scales = replace(trial.scales, reach=reach)
        return replace(trial, parts=[part], scales=scales, tuning=tuning, statistics=None)


def _with_its_own_pace(trial: Trial) -> Trial:
    """The user's functions may be what sets the time scale."""
    scales = trial.scales
    if not trial.origin:
        usual = max(scales.rate, 1.0)
        fastest = scales.fastest or 1.0
        rate = usual * 2.0 ** octaves(fastest / usual)
        omega_is = scales.omega_is if scales.rate else r"$\omega_H$"
        scales = replace(
            scales, rate=rate, fastest=fastest, omega=scales.rate or 1.0, omega_is=omega_is
        )
    return replace(trial, scales=replace(scales, is_round=False), instead_of_field=None)


def _refuse_misfits(model: Model, hamiltonian: Hamiltonian, functions: "Functions") -> None:
    roles = functions.functions
    if role := min(IN_MEV.keys() & roles, default=""):
        raise InputError(f'{role} needs a material. Add material = "GaAs" to a sweep.')
    if model.entry.cell and (role := min({"interaction", "log_trial"} & {*roles}, default="")):
        raise InputError(
            f"A periodic cell takes no {role}. An energy of pairs needs the images and the "
            "background that a coulomb_law has, and a trial function is a log_psi."
        )
    if functions.traced and not model.surface().is_flat:
        raise InputError(
            f"system = {model.entry.name!r} takes only a coulomb_law and a log_psi: its surface "
            "has no x and y, and an energy of pairs needs the neutralising background that the "
            "law has."
        )
    if "coulomb_law" in roles and (not hamiltonian.repulsion or "well_width" in model.values):
        raise InputError(
            "coulomb_law needs particles that repel, and takes the place of well_width. "
            "Use system = 'sphere', 'slater' or 'dot', with no well_width."
        )
    if "log_trial" in roles and model.entry.search:
        raise InputError(
            "A log_trial has no spin, and would replace the determinants. Use it with "
            "system = 'dot'."
        )


def _with_their_defaults(model: Model, functions: "Functions") -> Model:
    """As in a sweep, a function's default stands for a key of its name that is left out."""
    own: dict[str, Any] = {
        key: default
        for key, default in functions.defaults.items()
        if default is not None and leaves_out(model, key) and default != getattr(model, key)
    }
    return replace(model, **own) if own else model


def _refuse_idle_keys(model: Model, functions: "Functions") -> None:
    slot = model.entry.log_psi
    assert slot
    rules = rules_of(type(model))
    for key in slot.needs:
        if leaves_out(model, key) and functions.defaults.get(key) is None:
            raise InputError(f"With a log_psi, {key} has no default. Give that of your state.")
    for key in {*slot.replaces} & rules.keys() - functions.defaults.keys():
        if getattr(model, key) != rules[key].default:
            raise InputError(
                f"{key} belongs to the built-in trial function, and log_psi takes its place. "
                f"Leave it out, or give log_psi an argument {key}."
            )


def _refuse_features(model: Model, functions: "Functions") -> None:
    """A log_psi may take any key, since it is to follow the Hamiltonian."""
    others = {
        n for role in {*functions.functions} - {"log_psi"} for n in functions.arguments_of(role)
    }
    for name, rule in rules_of(type(model)).items():
        if rule.role is Role.FEATURE and name in others:
            raise InputError(
                f"A custom function takes {name!r}, but that key would also change the system "
                f"itself ({rule.meaning}). Rename the argument."
            )


def _arguments(
    model: Model, functions: "Functions", given: Mapping[str, float]
) -> dict[str, float]:
    keys = {*model.values, "particles"}
    keys |= {key for key, rule in rules_of(type(model)).items() if rule.role is Role.FEATURE}
    own = {name: default for name, default in functions.defaults.items() if name not in keys}
    if unknown := sorted(given.keys() - own):
        name = unknown[0]
        hint = "Set it on the base system." if name in keys else suggestion(name, own)
        raise InputError(f"{name!r} is not one of the functions' own arguments. {hint}")
    values = own | dict(given)
    if missing := [name for name, value in values.items() if value is None]:
        raise InputError(f"The custom functions take {missing[0]!r}. Give it a value.")
    return {name: float(to_number(name, value)) for name, value in values.items()}
