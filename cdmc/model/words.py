"""The sentences that describe a system, from those of its pieces."""

from collections.abc import Collection, Iterable, Mapping

from cdmc.basics.facts import Words
from cdmc.basics.materials import SYMBOLS, Material
from cdmc.basics.parameters import Role, rules_of
from cdmc.basics.phrases import in_words
from cdmc.model.catalogue import Model
from cdmc.model.system import System
from cdmc.parts.factor import Factor

KINETIC = r"The kinetic energy of each was $(\mathbf{p} + e\mathbf{A})^2/2m^*$."
SCALED_TIME = r"$2/\Omega$, where $\Omega$ is {}"
_REFERENCE_FIELD = (
    "The field is given as a multiple of a reference field, and frequencies as multiples of its "
    r"cyclotron frequency $\omega_H$."
)
TUNING = (
    "The free parameters of {} were optimised for each point by the linear method (Toulouse and "
    "Umrigar, 2007), on samples that were not used again."
)


def product_of(parts: Iterable[str]) -> str:
    words = [*dict.fromkeys(parts)]
    product = f"the product of {in_words(words, ';')}" if words[1:] else words[0]
    return f"The trial function was {product}."


def described(system: System, time_unit: str) -> Words:
    surface = system.surface
    hamiltonian = system.hamiltonian
    trial = system.trial
    pieces = [own for own in hamiltonian.pieces if own.terms(surface, system.particles)]
    if hamiltonian.background:  # its energy is quoted even where the repulsion does not act
        pieces = [*hamiltonian.pieces, hamiltonian.background]  # type: ignore[list-item]
    is_tuned = trial.tuning.is_begun
    is_unmixed = hamiltonian.liquid and trial.facts.exact_energy is not None  # its factors stay 1
    will_change = is_tuned and not is_unmixed
    parts = [p for p in trial.parts if will_change or not (isinstance(p, Factor) and p.is_one)]
    sentences = [product_of(part.words for part in parts)]
    if is_tuned and (free := [part.name for part in parts if len(part.numbers)]):
        sentences.append(TUNING.format(in_words(free)))
    scaled = SCALED_TIME.format(system.scales.omega_is)
    return Words(
        title=system.entry.title,
        problem=[
            f"We studied {hamiltonian.who} {surface.where}.",
            KINETIC,
            *(piece.sentence for piece in pieces),
            *hamiltonian.sentences,
        ],
        trial=sentences,
        time_unit=scaled if time_unit == "omega" else surface.time_unit,
        length_unit=surface.length_unit,
        unit_at=surface.unit_at,
        landscape=trial.landscape,
    )


def with_keys(
    words: Words,
    kind: type[Model],
    values: Mapping[str, float],
    material: Material | None,
    arguments: Collection[str],
) -> Words:
    """With the labels of a spec's keys. A custom function's `arguments` never have one."""
    entry = kind.entry
    rules = rules_of(kind)
    symbols = {key: (symbol, "") for key, symbol in entry.symbols.items()}
    usual = {key: rule.default for key, rule in rules.items() if rule.role is Role.FEATURE}
    if material and entry.conversion:
        symbols |= {key: SYMBOLS[key] for key in entry.conversion.stands_for}
        usual |= {
            key: usual[own] for key, own in entry.conversion.stands_for.items() if own in usual
        }
    is_relative = any(rules[key].units in ("H", "omega_H") for key in rules.keys() & values.keys())
    return words._replace(
        problem=[*words.problem, _REFERENCE_FIELD] if is_relative else words.problem,
        symbols={key: symbol for key, symbol in symbols.items() if key not in arguments},
        also_called={key: own for key, own in entry.symbols.items() if own in entry.spellings},
        unsaid=[
            key for key, value in {**usual, **entry.unsaid}.items() if values.get(key) == value
        ],
    )
