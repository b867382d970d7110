"""A sample in the laboratory: from its density or field, and its well, to κ and the width."""

import math
from collections.abc import Mapping
from dataclasses import replace

from cdmc.errors import Impossible
from cdmc.facts import Facts
from cdmc.materials import Material
from cdmc.parameters import canonical

STANDS_FOR = {"tesla": "coulomb", "sheet_density": "coulomb", "well_nm": "well_width"}
_FLUX_QUANTUM = 4.135667697  # in tesla for 10¹¹ cm⁻²
_MAGNETIC_LENGTH = 25.65564  # nm at one tesla


def _mixing_at_one_tesla(material: Material) -> float:
    return material.hartree * material.bohr / _MAGNETIC_LENGTH / material.cyclotron


def _tesla(material: Material, mixing: float) -> float:
    if not mixing:
        raise Impossible(
            "With a material, κ = 0 would be an infinite field. Leave the material out."
        )
    return (_mixing_at_one_tesla(material) / mixing) ** 2


def natural(material: Material, values: Mapping[str, float]) -> dict[str, float]:
    own = {key: value for key, value in values.items() if key not in STANDS_FOR}
    if "sheet_density" in values:
        tesla = _FLUX_QUANTUM * values["sheet_density"] / values["filling"]
    else:
        tesla = abs(values["tesla"]) if "tesla" in values else _tesla(material, values["coulomb"])
    if not tesla:
        raise Impossible("There is no Landau level at tesla = 0. Give a field.")
    own.setdefault("coulomb", canonical(_mixing_at_one_tesla(material) / math.sqrt(tesla)))
    if "well_nm" in values:
        own["well_width"] = canonical(values["well_nm"] * math.sqrt(tesla) / _MAGNETIC_LENGTH)
    return own


def facts_in(material: Material, facts: Facts, mixing: float, filling: float) -> Facts:
    tesla = _tesla(material, mixing)
    natural_unit = material.cyclotron * tesla / 2
    details = {
        "tesla": canonical(tesla),
        "sheet_density": canonical(tesla * filling / _FLUX_QUANTUM),
    }
    in_mev = natural_unit, 2 * mixing * natural_unit
    return replace(facts, details=facts.details | details, in_mev=in_mev)
