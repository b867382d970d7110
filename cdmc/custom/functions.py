"""A user's functions: where they come from, their parameters, and their formulas."""

import functools
import hashlib
import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any

import numpy as np
import sympy as sp

from cdmc.basics.arrays import Array
from cdmc.basics.errors import InputError, blame
from cdmc.basics.lattice import Lattice
from cdmc.basics.materials import IN_MEV, Material
from cdmc.basics.parameters import suggestion
from cdmc.custom.code import Code, Piece
from cdmc.custom.derive import derive, on_half_the_grid
from cdmc.custom.emit import coordinates, symbol
from cdmc.custom.lookup import Lookup, wall_around
from cdmc.custom.roles import COORDINATES, coordinates_of_log_psi, in_natural_units, refuse_helpers
from cdmc.custom.source import reached, source_of, without_data
from cdmc.custom.tracing import Traced
from cdmc.custom.world import UserFile
from cdmc.foreign.function import Function, function_of
from cdmc.foreign.package import Package
from cdmc.model.entry import Entry
from cdmc.surfaces.globe import Globe
from cdmc.surfaces.plane import Plane


class Functions:
    """Some of those in COORDINATES, for the system with this entry."""

    cell_names = "cell__side", "cell__real", "cell__imag", "cell__flux"  # in generated code

    def __init__(
        self,
        functions: Mapping[str, Callable[..., Any]],
        entry: Entry,
        source: str = "",
        file: UserFile | None = None,
    ) -> None:
        for role, function in functions.items():
            if role not in COORDINATES:
                hint = suggestion(role, COORDINATES)
                raise InputError(
                    f"{role!r} is no custom function. {hint} A dict names any: {{'potential': f}}."
                )
            if not callable(function):
                raise InputError(f"{role} must be a function, not {type(function).__name__}.")
        if not functions:
            raise InputError(
                f"No custom function was found. Define one of {', '.join(COORDINATES)}. "
                "An observable needs pure_time."
            )
        self.functions = dict(sorted(functions.items()))
        self.source = source or "\n".join(map(source_of, self.functions.values()))
        self._entry = entry
        self._file = file
        self._coordinates = dict(COORDINATES)
        if "log_psi" in functions:
            self._coordinates["log_psi"] = coordinates_of_log_psi(functions, entry)
            self.source = without_data(self.source)
        self.defaults: dict[str, Any] = {}  # every parameter, with None where it has no default
        for role in self.functions:
            for name, default in self._parameters(role).items():
                if self.defaults.get(name) is None:
                    self.defaults[name] = default
                elif default not in (None, self.defaults[name]):
                    raise InputError(
                        f"Two custom functions take {name} with different defaults, but it is one "
                        "parameter. Rename it in one of them."
                    )
        self._code: dict[int, Code] = {}
        self._wall = sp.S.Zero
        self.on_half_the_grid: Piece | None = None  # the potential, if it has tables
        self._fingerprints: dict[tuple[int, str], str] = {}

    @classmethod
    def from_source(
        cls, source: str, filename: str, roles: Sequence[str], entry: Entry
    ) -> "Functions":
        """Run the text of a user's file, and take its functions."""
        file = UserFile(source, filename)
        names = file.run()
        for name, value in names.items():
            hint = suggestion(name.lower(), roles)
            unused = inspect.isfunction(value) and source.count(name) == 1
            if unused and name not in roles and hint.startswith("Did"):
                raise InputError(f"{filename} defines {name}, which nothing uses. {hint}")
        functions = cls.among(names, roles, entry).functions
        return cls(functions, entry, reached(source, functions), file)

    @classmethod
    def among(cls, names: Mapping[str, Any], roles: Sequence[str], entry: Entry) -> "Functions":
        """Those of a module."""
        found = {role: names[role] for role in roles if role in names}
        refuse_helpers(found, names)
        return cls(found, entry)

    def in_material(self, material: Material) -> "Functions":
        """With those in meV as their counterparts in natural units."""
        others = dict(self.functions)
        for given in IN_MEV.keys() & others:
            if (role := IN_MEV[given]) in others:
                raise InputError(f"There are both {role} and {given}. Add them up in one.")
            others[role] = in_natural_units(others.pop(given), len(COORDINATES[role]), material)
        if others == self.functions:
            return self
        return Functions(others, self._entry, self.source, self._file)

    def _at_home(self) -> AbstractContextManager[None]:
        """A function may import its neighbours when it is called."""
        return self._file.world.entered() if self._file else nullcontext()

    @property
    def traced(self) -> list[str]:
        """The roles that become kernel code. The others are only called on numbers."""
        return [role for role in self.functions if role not in ("coulomb_law", "log_psi")]

    def log_psi(self, values: Mapping[str, float]) -> Function:
        """A whole number is given as an `int`, unless the argument's default is a `float`."""
        values = {"particles": 1, **values}
        arguments: list[tuple[str, Any]] = [
            (name, x if isinstance(default, float) or x % 1 else int(x))
            for name, default in self._parameters("log_psi").items()
            for x in [float(values[name])]
        ]
        arguments += self._cell("log_psi", lambda: self._lattice(values)).items()
        layout = Globe(2) if len(self._coordinates["log_psi"]) == 2 else Plane()
        return function_of(self._package, (*arguments,), layout, int(values["particles"]))

    @functools.cached_property
    def _package(self) -> Package:
        if not (file := self._file):
            return Package.of(self.functions["log_psi"])
        again = functools.partial(file.function, "log_psi")
        return Package.of(self.functions["log_psi"], file.world.entered, again)

    def arguments_of(self, role: str) -> list[str]:
        return sorted(self._parameters(role)) if role in self.functions else []

    def law(self, values: Mapping[str, float]) -> Callable[[Array], Array]:
        function = self.functions["coulomb_law"]
        own: dict[str, Any] = {name: values[name] for name in self._parameters("coulomb_law")}
        own |= self._cell("coulomb_law", lambda: self._lattice(values))

        def at(r: Array) -> Array:
            try:
                with np.errstate(all="ignore"), self._at_home():
                    return np.array([float(function(one, **own)) for one in r])
            except Exception as error:
                filename = getattr(getattr(function, "__code__", None), "co_filename", "")
                raise InputError(blame("coulomb_law has a mistake", filename, error)) from None

        return at

    def code(self, particles: int) -> Code:
        if particles not in self._code:
            if particles == 1 and "interaction" in self.functions:
                raise InputError("An interaction needs two particles or more. Use system = 'dot'.")
            traces = {role: self._trace(role, particles) for role in self.traced}
            for role, traced in traces.items():
                self._compare_with_numbers(role, particles, traced.formula)
            formulas = {role: traced.formula for role, traced in traces.items()}
            if (potential := formulas.get("potential", sp.S.Zero)).has(Lookup):
                self._wall = wall_around(potential, coordinates(0))
                self.on_half_the_grid = on_half_the_grid(potential)
                formulas |= {"wall": self._wall} if self._wall != 0 else {}
            self._code[particles] = derive(
                formulas, particles, not self._takes_arrays("observable", particles)
            )
        return self._code[particles]

    def fingerprint(self, particles: int, spelt: Mapping[str, str] | None = None) -> str:
        """Of those that are traced. It follows the arithmetic, through a helper or a global too.

        Arguments count under their own names, or as they are `spelt`.
        """
        if (key := (particles, str(spelt or ""))) not in self._fingerprints:
            digests = (f"{r}:{self._trace(r, particles, spelt).digest[:16]}" for r in self.traced)
            self._fingerprints[key] = " ".join(digests)
        return self._fingerprints[key]

    def law_digest(self, values: Mapping[str, float]) -> str:
        """Of its values at fixed distances. They are NaN where it is not defined."""
        if "coulomb_law" not in self.functions:
            return ""
        law = self.law(values)
        texts = []
        for r in np.geomspace(0.01, 100, 17):
            try:
                texts.append(f"{law(np.array([r]))[0]:.8g}")
            except InputError:
                texts.append("nan")
        return f"coulomb_law:{hashlib.sha256(' '.join(texts).encode()).hexdigest()[:16]}"

    def digest(self, values: Mapping[str, float]) -> str:
        """Of all the functions at one point."""
        parts = [self.fingerprint(int(values.get("particles", 1))), self.law_digest(values)]
        if "log_psi" in self.functions:
            parts.append(f"log_psi:{self.log_psi(values).digest}")
        return " ".join(filter(None, parts))

    def only_in_trial(self) -> set[str]:
        """The arguments that log_trial takes, and the Hamiltonian's functions do not."""
        taken = {role: self._parameters(role).keys() for role in self.functions}
        taken.pop("observable", None)
        return {*taken.pop("log_trial", ())}.difference(*taken.values())

    def in_numpy(self, role: str, values: Mapping[str, float], *places: Array) -> Array:
        """The user's own function, called at one place after another."""
        if role == "wall":
            wall = self._wall.xreplace({symbol(name): sp.Float(x) for name, x in values.items()})
            return np.asarray(sp.lambdify(coordinates(0), wall, "numpy")(*places))
        own: dict[str, Any] = {name: values[name] for name in self._parameters(role)}
        own |= self._cell(role, lambda: self._lattice(values))
        function = self.functions[role]

        def at(*place: Array) -> complex:
            result = function(*place, **own)
            with suppress(TypeError):  # a logarithm of a negative number needs complex input
                return result if np.isfinite(result) else function(*(u + 0j for u in place), **own)
            return np.nan

        whole = self._takes_arrays(role, int(values["particles"]))
        with self._at_home():
            return np.vectorize(at, [complex], signature="(n),(n)->()" if whole else None)(*places)

    def _parameters(self, role: str) -> dict[str, Any]:
        given = list(inspect.signature(self.functions[role]).parameters.values())
        wanted = self._coordinates[role]
        named = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
        if len(given) < len(wanted) or any(p.kind not in named for p in given[len(wanted) :]):
            raise InputError(
                f"Write it as {role}({', '.join(wanted)}, ...), with each further argument named."
            )
        further = [p for p in given[len(wanted) :] if not (p.name == "cell" and self._entry.cell)]
        return {p.name: None if p.default is p.empty else p.default for p in further}

    def _cell(self, role: str, lattice: Callable[[], Lattice]) -> dict[str, Lattice]:
        """The argument `cell`, if there is one and the function takes it."""
        takes = "cell" in inspect.signature(self.functions[role]).parameters
        return {"cell": lattice()} if takes and self._entry.cell else {}

    def _lattice(self, values: Mapping[str, float]) -> Lattice:
        assert self._entry.cell
        return self._entry.cell(values)

    def _takes_arrays(self, role: str, particles: int) -> bool:
        """An observable does if it makes one number of them. Otherwise it is of one particle."""
        if particles > 1 and role == "observable" and role in self.functions:
            with suppress(Exception):
                result = self._call(role, particles, lambda u: Traced(u, str(u)), arrays=True)
                return not (isinstance(result, np.ndarray) and result.ndim)
        return particles > 1 and role == "log_trial"

    def _call(
        self, role: str, particles: int, value_of: Callable[[Any], Any], arrays: bool | None = None
    ) -> Any:
        """Call a function with each of its symbols replaced by `value_of` it."""
        if role == "interaction":
            places = [value_of(sp.Symbol("r", positive=True))]
        elif self._takes_arrays(role, particles) if arrays is None else arrays:
            axes = zip(*(coordinates(i) for i in range(particles)), strict=True)
            places = [np.array([value_of(u) for u in axis]) for axis in axes]
        else:
            places = [value_of(u) for u in coordinates(0)]
        values = {
            name: particles if name == "particles" else value_of(symbol(name))
            for name in self._parameters(role)
        }
        side, real, imag, flux = (value_of(symbol(name)) for name in self.cell_names)
        values |= self._cell(role, lambda: Lattice(side, real + 1j * imag, flux))
        with self._at_home():
            return self.functions[role](*places, **values)

    def _trace(self, role: str, particles: int, spelt: Mapping[str, str] | None = None) -> Traced:
        names = {symbol(own): symbol(other) for own, other in (spelt or {}).items()}
        try:
            result = self._call(role, particles, lambda u: Traced(u, str(names.get(u, u))))
            if result is None:
                raise TypeError("it returns nothing; end it with a `return`")
            if isinstance(result, np.ndarray | list | tuple) and np.ndim(result):
                raise TypeError("it returns several values; add them up to one")
            traced = Traced.of(result)
            if not isinstance(traced.formula, sp.Expr):
                raise TypeError("it returns a test, not a number; use numpy.where(test, a, b)")
            if traced.formula.has(sp.nan, sp.zoo, sp.oo):
                raise ValueError("it divides by zero, or takes the logarithm of zero")
        except Exception as error:
            code = getattr(inspect.unwrap(self.functions[role]), "__code__", None)
            filename = code.co_filename if code else ""
            raise InputError(blame(f"{role} has a mistake", filename, error)) from None
        return traced

    def _compare_with_numbers(self, role: str, particles: int, formula: Any) -> None:
        """The formula must give what the function itself gives."""
        rng = np.random.default_rng(0)
        values = dict[Any, float]()
        direct = np.nan
        # The probe may lie outside the function's domain; then there is nothing to compare.
        with np.errstate(all="ignore"), suppress(ArithmeticError, ValueError):
            direct = self._call(
                role, particles, lambda u: values.setdefault(u, rng.uniform(0.5, 2))
            )
        if not np.isfinite(direct):
            return
        if role != "log_trial" and abs(np.imag(direct)) > 1e-12 * abs(direct):
            raise InputError(f"{role} gives a complex number. It must be real.")
        traced = complex(formula.xreplace({u: sp.Float(v) for u, v in values.items()}))
        if not np.isclose(traced, direct, rtol=1e-6):
            raise InputError(
                f"{role} gives {direct:.6g} on numbers but {traced:.6g} as a formula. It must not "
                "be random, and must take .real and .imag of single numbers, not of arrays."
            )
