"""From a file, a dict and flags to a checked Spec."""

import math
import os
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cdmc.basics.errors import InputError
from cdmc.basics.materials import Material
from cdmc.basics.parameters import Parameter, Role, refuse_separators, to_number
from cdmc.custom.roles import COORDINATES
from cdmc.model.entry import Entry
from cdmc.runs.defaults import STEPS
from cdmc.systems import builtin_systems
from workflow.format.migrations.arguments import new_names
from workflow.format.migrations.extending import Migration
from workflow.format.migrations.format2 import later_keys
from workflow.format.schema import FORMAT_VERSION
from workflow.spec import keys
from workflow.spec.axes import axis_values, from_flag
from workflow.spec.model import Effort, Picked, Spec
from workflow.spec.rules import unknown, with_arguments, with_features, with_log_psi, with_material
from workflow.spec.search import with_search
from workflow.spec.stored import Stored
from workflow.spec.study import Study
from workflow.spec.toml import read_toml
from workflow.text import plain_key, read_text

if TYPE_CHECKING:
    from cdmc.custom.functions import Functions

Source = Mapping[str, Any] | str | os.PathLike[str] | None


def load_spec(
    source: Source,
    flags: Mapping[str, str] | None = None,
    *,
    base: Mapping[str, Any] | None = None,
    stored: Stored | None = None,
    one_step: bool = False,
) -> Study:
    """`flags`, as typed, override `source`, and that `base`. What is left out follows `stored`."""
    spec = _checked(source, flags or {}, base or {}, stored or Stored())
    _refuse_too_many(spec.grid, spec.effort)
    spec = with_search(spec)
    _refuse_too_many(spec.grid, spec.effort)
    study = Study(spec, one_step)
    _refuse_too_many({key: study.axes[key] for key in spec.grid}, spec.effort)
    for cell, run in zip(study.largest_cells, study.largest_runs, strict=True):
        run.check(study.choice_at(cell).blocks(spec))
    return study


def _refuse_too_many(grid: Mapping[str, tuple[float, ...]], effort: Effort) -> None:
    if (count := math.prod(map(len, grid.values())) * effort.replicas) > keys.MAX_RUNS:
        raise InputError(
            f"The grid has {count:,} runs, over the limit of {keys.MAX_RUNS:,}. "
            "Use fewer values or replicas, or several stores."
        )


def _checked(
    source: Source, flags: Mapping[str, str], base: Mapping[str, Any], stored: Stored
) -> Spec:
    folder = Path()
    if isinstance(source, str | os.PathLike):
        folder = Path(source).parent
        source = read_toml(Path(source))
    if not isinstance(source, Mapping | None):
        raise InputError(f"A spec is a dict or a TOML file's path, not {type(source).__name__}.")
    own = _as_given(source or {})
    inherited = _as_given(base)
    typed = _flatten(flags)
    set_aside = _still_aside(inherited, own, typed)
    stated = inherited | own | typed

    rule = keys.system_rule()
    system = rule.check("system", stated.get("system", rule.default))
    kind = builtin_systems()[system]
    folder = Path() if "custom" in typed else folder
    functions = _functions(stated.get("custom"), folder, _observes(stated, stored), kind.entry)
    features = {*(functions.functions if functions else ())}
    if functions and stated.get("material"):
        functions = functions.in_material(Material.of(stated["material"]))
    rules = with_arguments(system, functions.defaults if functions else {})
    if functions and "log_psi" in features:
        rules = with_log_psi(system, rules, functions.defaults)
    material, rules = with_material(system, rules, stated)
    if stored.attributes.get("format_version", FORMAT_VERSION) < FORMAT_VERSION:
        renamed = new_names(stored.attributes, stored.arguments, functions) if functions else {}
        later = {key: value for key, value in later_keys(system).items() if key in rules}
        stored = stored.after(Migration(renamed, later))
        inherited = stored.migration.settings({renamed.get(k, k): v for k, v in inherited.items()})
        inherited = _flatten(inherited)
    given = _by_their_names(system, rules, inherited, own, typed)
    values = {"tau": STEPS} | given
    search = kind.entry.search
    searched = [key for key in (search.keys if search else ()) if values.get(key) is None]
    if functions and search and {*functions.traced} - {"observable"} and search.keys[0] in searched:
        del rules[searched.pop(0)]  # the orbitals then come from the user's potential
    values |= dict.fromkeys(searched, 0)  # until the search has been made
    if kind.entry.variants and values.get(kind.entry.variants.key) is None:
        values[kind.entry.variants.key] = 0
        given.pop(kind.entry.variants.key, None)
    stands_for = kind.entry.conversion.stands_for if kind.entry.conversion else {}
    for key, rule in rules.items():
        if rule.role is Role.FEATURE and key in values and any(axis_values(key, values[key], rule)):
            features.add(stands_for.get(key, key))
    rules = with_features(system, rules, features | {"material"} if material else features)
    for name, rule in rules.items():
        if values.setdefault(name, rule.default) is None:
            how = keys.note_on_flags([name]) or f"Give it under [grid], or as --{name}."
            raise InputError(f"{name} needs a value. {how}")

    shared = _single_values(values, keys.shared_rules(system))
    grid = {name: axis_values(name, values[name], rule) for name, rule in rules.items()}
    if shared["time_unit"] == "omega":
        rules["tau"] = replace(rules["tau"], units="1/Omega")
    effort = Effort(**_single_values(values, keys.EFFORT))
    if effort.target_exchange_error and not search:
        raise InputError(
            "target_exchange_error needs electrons with spin in a dot. Use system = 'slater', or "
            "target_error."
        )
    picked = Picked(searched)
    return Spec(
        kind, rules, grid, shared, effort, functions, frozenset(given), material, picked, stored,
        set_aside,
    )  # fmt: skip


def _still_aside(inherited: dict[str, Any], own: dict[str, Any], typed: Mapping[str, str]) -> Any:
    """It takes that key out. What was set aside comes back if all of its keys are given anew."""
    earlier, listed = (table.pop(keys.SET_ASIDE, []) for table in (inherited, own))
    try:
        left = [one for one in earlier if not {*map(plain_key, one)} <= {*own, *typed}]
        return [{k: [*map(float, values)] for k, values in one.items()} for one in left + listed]
    except (TypeError, ValueError, AttributeError):
        raise InputError(f"{keys.SET_ASIDE} is written by a store. Remove it.") from None


def _by_their_names(
    system: str,
    rules: Mapping[str, Parameter],
    inherited: Mapping[str, Any],
    own: Mapping[str, Any],
    typed: Mapping[str, str],
) -> dict[str, Any]:
    """Each of the three overrides those before it, however its keys are spelt."""
    known = ["system", "custom", "material", *keys.SHARED, *keys.EFFORT, *rules]
    names = {**keys.SPELLINGS, **builtin_systems()[system].entry.spellings}
    names |= {plain_key(name): name for name in known}
    if key := min({*inherited, *own, *typed} - names.keys(), default=None):
        raise InputError(unknown(key, system, names))
    for table in (own, typed):
        for name, count in Counter(names[key] for key in table).items():
            if count > 1:
                raise InputError(f"{name} is given twice, in two spellings. Keep one.")
    parsed = {k: from_flag(k, text) if names[k] in rules else text for k, text in typed.items()}
    return {names[key]: value for table in (inherited, own, parsed) for key, value in table.items()}


def _as_given(source: Mapping[str, Any]) -> dict[str, Any]:
    """A store's spec shows its defaults too. They stay defaults, unless they have been edited."""
    flat = _flatten(source)
    if not isinstance(defaults := flat.pop(keys.LEFT_OUT, {}), Mapping):
        raise InputError(f"{keys.LEFT_OUT} is written by a store, and is no key to set. Remove it.")
    return {
        k: value
        for k, value in flat.items()
        if k not in defaults or repr(value) != repr(defaults[k])
    }


def _flatten(source: Mapping[str, Any]) -> dict[str, Any]:
    """One table of plain keys. No two sections share a key, so it may stand in any of them."""
    flat: dict[str, Any] = {}
    for raw, value in source.items():
        key = plain_key(raw)
        section = key in ("grid", "run")
        if section and not isinstance(value, Mapping):
            raise InputError(f"{key} must be a table of keys: write [{key}] on a line of its own.")
        for name, entry in (_flatten(value) if section else {key: value}).items():
            if name in flat:
                raise InputError(f"{name} is given twice. Keep one.")
            flat[name] = entry
    return flat


def _single_values(values: Mapping[str, Any], rules: Mapping[str, Parameter]) -> dict[str, Any]:
    for name in rules.keys() & values.keys():
        refuse_separators(name, values[name])
        listed = rules[name].whole and isinstance(values[name], str) and "," in values[name]
        if (listed or isinstance(values[name], list | tuple | Mapping)) and not rules[name].switch:
            raise InputError(f"{name} takes one value; it cannot be swept.")
    return {name: rule.check(name, values.get(name, rule.default)) for name, rule in rules.items()}


def _observes(given: Mapping[str, Any], stored: Stored) -> bool:
    """Does a file's `observable` count? Without pure estimates, it may be a mere helper."""
    has_one = "observable" in stored.attributes.get("custom_functions", "")
    if has_one or "pure_time" not in given:
        return has_one or not stored.attributes
    with suppress(InputError):  # a bad value is reported with the other keys
        return to_number("pure_time", given["pure_time"]) > 0
    return False


def _functions(custom: Any, folder: Path, observing: bool, entry: Entry) -> "Functions | None":
    if custom is None:
        return None
    from cdmc.custom.functions import Functions  # SymPy is slow to import

    roles = [role for role in COORDINATES if observing or role != "observable"]
    if isinstance(custom, str | os.PathLike):
        path = folder / Path(custom).expanduser()
        return Functions.from_source(read_text(path, "custom file"), str(path), roles, entry)
    if isinstance(custom, Mapping):
        return Functions(custom, entry)
    if callable(custom) or isinstance(custom, list | tuple):
        listed = [custom] if callable(custom) else custom
        return Functions({getattr(f, "__name__", repr(f)): f for f in listed}, entry)
    return Functions.among({name: getattr(custom, name) for name in dir(custom)}, roles, entry)
