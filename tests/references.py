"""Energies known independently of this code, in units of ħω_H/2."""

import math
from typing import NamedTuple

import numpy as np


class Reference(NamedTuple):
    spec: dict
    energy: float
    source: str


def _reference(system, energy, source, spec):
    """Time steps are in units of 1/Ω, as the manual advises for a stiff system."""
    stiffness = round(math.hypot(spec.get("field", 1), 2 * spec.get("omega0", 0)))
    taus = [tau / max(stiffness, 1) for tau in (0.04, 0.02, 0.01)]
    return Reference({"system": system, **spec, "tau": taus}, energy, source)


def _electron(energy, source, **spec):
    return _reference("electron", energy, source, spec)


def _dot(energy, source, **spec):
    return _reference("dot", energy, source, spec)


GRID, LANDAU = "fixed-phase equation on a grid", "Landau-level expansion"

ELECTRON = [
    _electron(1, "closed form", m=0, gamma=0.6),
    _electron(1, "closed form", m=4, gamma=0.8),
    _electron(5, "closed form", m=-2, gamma=0.9),
    _electron(2.242641, "closed form", m=2, gamma=0.9, omega0=0.5),
    _electron(1.067638, GRID, m=1, alpha=2),
    _electron(1.021284, GRID, m=2, alpha=1.4),
    _electron(1.090485, GRID, m=2, alpha=2),
    _electron(1.024749, GRID, m=4, alpha=1.4),
    _electron(1.026518, GRID, m=8, alpha=1.4),
    _electron(2.269309, GRID, m=2, alpha=1.4, omega0=0.5),
    _electron(1.2, LANDAU, method="vmc", m=1, alpha=2),
    _electron(1.189686, LANDAU, method="vmc", m=4, alpha=1.4),
]
HARD = _electron(1.027042, GRID, m=13, alpha=1.4)

DOT = [
    _dot(6, "Taut's singlet", field=0, omega0=1, coulomb=1),
    _dot(3.319545, "full configuration interaction", field=0, omega0=0.5, coulomb=1),
    _dot(2.266667, "Taut's triplet", m=1, field=0.4, omega0=4 / 15, coulomb=1),
    _dot(3.5, "Taut's two anyons", m=0.5, field=0, omega0=0.5, coulomb=1),
    _dot(2.543217, "relative motion on a grid", m=3, coulomb=1),
    _dot(2.556261, GRID, m=3, alpha=1.4, coulomb=1),
    _dot(4.863961, "closed form", particles=3, m=0.5, gamma=0.85, omega0=0.5),
    _dot(8.485281, "closed form", particles=6, gamma=0.9, omega0=0.5),
    _dot(5.409429, "polynomial expansion", method="vmc", particles=3, m=1, coulomb=1, jastrow=0),
    _dot(6.621191, "polynomial expansion", method="vmc", particles=4, m=3, coulomb=1, jastrow=0),
]

# E(t) after releasing a vmc walk, for (m, α), from the Landau-level expansion.
RELEASED = {
    (1, 2.0): {0.5: 1.078541, 1.0: 1.029629, 2.0: 1.004062},
    (4, 1.4): {1.0: 1.026148, 2.0: 1.003548},
}


def quartic(x, y, strength):
    return strength * (x * x + y * y) ** 2


def elliptical(x, y):
    return 4 * x * x + y * y


def springs(r):
    return 0.1 * r * r


CUSTOM = [
    _electron(1.378780, "radial equation", m=2, custom={"potential": quartic}, strength=0.01),
    _electron(3.650282, GRID, field=2, gamma=1.8, custom={"potential": elliptical}),
    _dot(2 + 6 * 1.4**0.5, "closed form", particles=4, field=0, omega0=1,
         custom={"interaction": springs}),
]  # fmt: skip
ELLIPTICAL_EXACT = 13**0.5


def donor(x, y):
    return -0.5 / np.sqrt(x * x + y * y)


def trench(x, y):
    return -20 * np.exp(-((x - 7) ** 2))


def in_the_trench(x, y):
    return -2 * (x - 6.9) ** 2 - y * y / 4


class Trap(NamedTuple):
    """An input whose number misleads, unless its error bar or a flag says so."""

    spec: dict
    energy: float
    flag: str = ""  # that it must carry
    remedy: dict | None = None  # what that flag says to change


WELL = {"m": 2, "alpha": 1.4, "omega0": 0.5}
TRAP = {"field": 0, "omega0": 0.5}
TUNE = {"optimize": True}
TRAPS = {
    "deformed in a well": Trap(WELL | {"walkers": 4000, "blocks": 1000}, 2.269309),
    "the same, by target": Trap(WELL | {"target_error": 1.5e-4}, 2.269309),
    "m=8 α=1.4": Trap({"m": 8, "alpha": 1.4}, 1.026518),
    "γ=2": Trap({"gamma": 2}, 1),
    "donor": Trap(
        {"custom": {"potential": donor}, "blocks": 4000},
        0.2713274,
        "infinite_variance",
        TUNE | {"blocks": 200},
    ),
    "no cusp": Trap(
        TRAP | {"system": "dot", "coulomb": 0.5, "jastrow": 0, "blocks": 1500},
        2.7482617,
        "infinite_variance",
        TUNE | {"blocks": 200},
    ),
    "trench": Trap(
        TRAP | {"custom": {"potential": trench}},
        -3.34459,
        "unvisited_well",
        {"custom": {"potential": trench, "log_trial": in_the_trench}, "tau": [0.01, 0.005, 0.0025]},
    ),
    "creeping release": Trap(
        {"m": 2, "alpha": 1.4, "omega0": 0.2, "release_time": 2, "walkers": 2000},
        1.16**0.5,
        "release_falling",
        {"m": 0},
    ),
}


def label(reference):
    spec = {key: value for key, value in reference.spec.items() if key != "tau"}
    return " ".join(
        f"{key}={','.join(f.__name__ for f in value.values())}" if key == "custom"
        else value if isinstance(value, str) else f"{key}={value:g}"
        for key, value in spec.items()
    )  # fmt: skip
