"""A guess at the sphere's phase error, fitted to exact and to neural energies."""

from fractions import Fraction

from cdmc.facts import Phase
from cdmc.systems.sphere.states import State

_OVER_IMAGINARY_NOISE = 3.5
# With no mixing, in e²/εℓ for each electron. A filling that was not measured takes its kind's.
_LAUGHLIN = 4.4e-4  # this and the next count only the electrons beyond three
_JAIN = 1.5e-4
_WITH_SPIN = 6e-4
_REVERSED = 5e-4
_REVERSED_WITH_SPIN = 4e-3
_EXCITATION = 8e-4  # for each


def phase_of(state: State, mixing: float, shells: int, tuned: int, scale: float) -> Phase:
    """`scale` turns the quoted quantity into an energy per particle."""
    shells = shells if tuned else 0
    liquid = state.liquid
    excitations = liquid.quasiholes + liquid.quasiparticles
    # Within the lowest level the excitations are soft, so Im E hardly shows this part.
    within = _with_no_mixing(state) * 0.1 ** (shells // 2)
    within += excitations * _EXCITATION * min(state.particles / 6, 1) ** 2 * 0.3**shells
    within /= state.particles * scale
    has_projection = state.lift + max(state.reference[0])[0] > 0
    saturated = 8e-4 * 0.2 ** min(shells, 1) if has_projection else 1.5e-4 * 0.5 ** (shells // 2)
    beyond = saturated * mixing / (mixing + 1) / scale
    return Phase(within + beyond, tuned, "shells", shells, tuned > 0, within, _OVER_IMAGINARY_NOISE)


def _with_no_mixing(state: State) -> float:
    liquid = state.liquid
    with_spin = liquid.polarization != Fraction(1)
    if liquid.is_reversed:
        return state.particles * (_REVERSED_WITH_SPIN if with_spin else _REVERSED)
    if with_spin:
        return state.particles * _WITH_SPIN
    each = _JAIN if liquid.levels[0] > 1 or not liquid.vortices else _LAUGHLIN
    return max(state.particles - 3, 0.1) * each
