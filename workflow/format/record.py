"""What a store keeps beside each run: which run it is, and what its system says of itself.

It is one JSON text, so no selection, mask or join can part a run from some of it.
"""

import hashlib
import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

from cdmc.basics import facts as kinds
from cdmc.basics.facts import Facts, Origin, Words
from cdmc.basics.materials import Material
from cdmc.runs.settings import pure_lags, release_times

OWN_SETTINGS = ("tau", "replica")
# Runs that differ in any other setting, such as the seed, still have the same limit.
_DEFINING_SETTINGS = ("method", "walkers", "boundary", "time_unit")
PER_POINT = ("block_time", "warmup", "optimize", "release_time", "pure_time")


class Course(NamedTuple):
    """How a point came by its settings."""

    given: Sequence[str] | None = None  # by the user, of those of a point. Before format 3, all
    taus: Sequence[float] = ()
    blocks: int = 0  # that it needs at least
    mended: Sequence[str] = ()  # the keys that we changed, in order
    first_steps: int = 0  # of a walker, in one block at each of the first time steps
    spent_steps: int = 0  # of a walker, with settings that were then changed
    is_dropped: bool = False  # by a search, after a short walk


NESTED: dict[str, Any] = {
    "facts": Facts,
    "words": Words,
    "course": Course,
    "material": Material,
    "exact_ring": kinds.Ring,
    "phase": kinds.Phase,
    "walk": kinds.Walk,
    "liquid": kinds.Liquid,
    "cell": kinds.InACell,
    "exciton": kinds.Exciton,
    "states": kinds.States,
    "search": kinds.Search,
    "landscape": kinds.Landscape,
}
TAU = b',"tau":'


@dataclass(frozen=True)
class Record:
    """What the runs of one point share, within one store."""

    system: str
    values: dict[str, float]  # of the system's keys
    custom: str  # a digest of the custom functions' arithmetic, if there are any
    settings: dict[str, Any]
    facts: Facts
    material: Material | None = None
    time_unit: float = 1.0  # the natural time that one unit of tau stands for
    origin: Origin = Origin.GIVEN
    words: Words = field(default_factory=Words)
    course: Course = field(default_factory=Course)

    @cached_property
    def point(self) -> dict[str, Any]:
        """Runs that agree in all of this have one Hamiltonian and one phase, and may be pooled."""
        defining = {key: self.settings[key] for key in _DEFINING_SETTINGS}
        tuning = self.settings["optimize"]
        phase = self.facts.phase
        # The energy of vmc depends on the modulus too.
        matters = (
            isinstance(tuning, list) or (phase and phase.parameters) or defining["method"] != "cdmc"
        )
        defining["optimize"] = tuning if matters else None
        defining["phase"] = str(self.origin) if self.origin.sets_the_phase else "as given"
        period = self.settings["box"] if self.settings["boundary"] == "periodic" else None
        # The digest of a log_psi differs from size to size.
        others, role, log_psi = self.custom.partition("log_psi:")
        functions = {"custom": others + role, "log_psi": log_psi}
        about = {"system": self.system, **functions, "box": period, "material": self.material}
        return about | defining | self.labels

    @property
    def walk(self) -> tuple[bool, bool]:
        """Runs that agree in this too have one modulus, and so one E(τ). The larger is better."""
        return bool(self.settings["optimize"]), bool(self.origin)

    @cached_property
    def digest(self) -> str:
        """Of all that the numbers of its runs depend on."""
        parts = self.system, self.values, self.custom, self.settings, self.material, self.origin
        exact = json.loads(json.dumps(parts), parse_float=Fraction, parse_int=Fraction)
        text = json.dumps(exact, sort_keys=True, default=str)
        return hashlib.sha256(text.encode()).hexdigest()[:20]

    @cached_property
    def labels(self) -> dict[str, float]:
        """The point's place in a grid."""
        return self.values | {"walkers": self.settings["walkers"]}

    def with_walkers(self, walkers: float) -> "Record":
        if walkers == self.settings["walkers"]:
            return self
        return replace(self, settings=self.settings | {"walkers": int(walkers)})

    @cached_property
    def _opening(self) -> bytes:
        own = {one.name: _plain(getattr(self, one.name)) for one in fields(self)}
        return json.dumps(own, separators=(",", ":"), default=lambda x: x.item()).encode()[:-1]

    def text(self, tau: float, replica: int, version: str = "", date: str = "") -> bytes:
        own = {"tau": float(tau), "replica": int(replica)}
        made = {"version": version, "date": date} if version else {}
        return self._opening + b"," + json.dumps(own | made, separators=(",", ":")).encode()[1:]


class RunRecord(NamedTuple):
    shared: Record
    tau: float
    replica: int
    version: str = ""  # the releases that computed it, with commas between them
    date: str = ""  # of its last block

    @property
    def text(self) -> bytes:
        return self.shared.text(*self[1:])

    @property
    def name(self) -> str:
        """Among the checkpoints, and among the runs that were set aside."""
        return f"{self.shared.digest} {self.tau:.12g} {self.replica}"

    @property
    def labels(self) -> dict[str, float]:
        return self.shared.labels | {"tau": self.tau}

    @property
    def identity(self) -> tuple[Any, ...]:
        """Two runs of a point with the same identity took the same steps."""
        return self.shared.settings["seed"], self.tau, self.replica, self.shared.walk


def in_mev(record: Record) -> Sequence[float]:
    """The natural unit and e²/εℓ, where they vary from point to point."""
    return record.facts.liquid.in_mev if record.facts.liquid else ()


def is_an_exciton(record: Record) -> bool:
    liquid = record.facts.liquid
    return bool(liquid and liquid.exciton and liquid.exciton.wave_number)


def apart_from(record: Record, keys: Collection[str]) -> str:
    """The same text for points that differ only in these keys."""
    point = record.point | {"optimize": record.settings["optimize"], "phase": None}
    return repr(sorted(item for item in point.items() if item[0] not in keys))


def tuning_name(record: Record) -> str:
    """Among the checkpoints. One tuning serves all the walks of its function."""
    settings = {"seed": record.settings["seed"], "optimize": record.settings["optimize"] or True}
    return f"optimize {replace(record, settings=settings).digest}"


def times_of(settings: Mapping[str, Any]) -> dict[str, list[float]]:
    return {
        "release": release_times(settings["release_time"]),
        "pure_lag": pure_lags(settings["pure_time"]),
    }


def sample_of(record: Record) -> dict[str, float]:
    """For a liquid with a material: the field, mixing and width that its keys came to."""
    details = record.facts.details if in_mev(record) else {}
    return {key: value for key, value in details.items() if key != "subband_gap"}


def symbols_of(records: Iterable[Record | None]) -> dict[str, Sequence[str]]:
    """Of the keys that have one: the symbol, and any unit."""
    own = {key: symbol for one in records if one for key, symbol in one.words.symbols.items()}
    return {"tau": ("τ", "")} | own


def _plain(value: Any) -> Any:
    """A named tuple becomes a table, without what is at its default."""
    if type(value) not in NESTED.values():
        return [*value] if isinstance(value, tuple) else value
    defaults = {name: _plain(default) for name, default in value._field_defaults.items()}
    own = {name: _plain(member) for name, member in value._asdict().items()}
    return {name: member for name, member in own.items() if defaults.get(name, ...) != member}
