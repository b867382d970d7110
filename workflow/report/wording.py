"""The fixed sentences of the methods paragraph, in LaTeX, and the works that they cite."""

WALKS = {
    "cdmc": (
        "Energies are from complex diffusion Monte Carlo (Abdullaev, Musakhanov and Nakamura), "
        "which gives the fixed-phase energy (Ortiz, Ceperley and Martin, 1993). The drift was "
        "limited, and the bias of the finite population corrected, as by Umrigar, Nightingale and "
        "Runge (1993)."
    ),
    "vmc": "Energies are from variational Monte Carlo.",
    "literal": (
        "Energies are from complex diffusion Monte Carlo, in its original form (Abdullaev, "
        "Musakhanov and Nakamura)."
    ),
}
PURE = (
    "Other observables are pure estimates by forward walking (Casulleras and Boronat, 1995), with "
    "a lag of {}."
)
RELEASE = "After each block the phase was released for a time of {}."
TUNED_RELEASE = (
    "Where the trial function was not optimised, the release started from a second walk, with the "
    "same phase and an optimised modulus."
)
REBLOCKING = (
    "Statistical errors are one standard deviation, from reblocking (Flyvbjerg and Petersen, 1989)."
)
FITS = {
    "bent": (
        r"the energy was extrapolated to $\tau = 0$ by a line plus the curvature that the walk's "
        "noise and rejections predict, whose uncertainty is part of the error"
    ),
    "linear": r"the energy was extrapolated to $\tau = 0$ by a line",
    "quadratic": r"the energy was extrapolated to $\tau = 0$ with a free quadratic term",
    "constant": "the energy has no time-step error",
    "none": "there was one time step, so its error remains",
    "exact": "the local energy is a constant, so there is no statistical error",
    "unmixed": "there is no mixing, and the energy is the mean repulsion in the trial function",
}
SOURCES = {
    "release": "the drop of the energy after the release",
    "shells": "the drop of the energy as determinants are added",
    "prior": "a model that was calibrated on exact diagonalisations",
}
PHASE_ERROR = (
    "A fixed-phase energy is an upper bound. We estimated its excess over the exact energy from "
    "{}. This phase error is at most {}, and is quoted apart from the statistical error."
)
COMBINED = {
    "gap": (
        "Gaps are differences between the ground state and states with a quasiparticle, a "
        "quasihole or both. The activation gap is that of the pair at opposite poles, with their "
        "attraction removed."
    ),
    "bulk": (
        r"Bulk values are extrapolations to $1/N = 0$, whose errors include the uncertain "
        "curvature in $1/N$."
    ),
    "transitions": (
        "The critical Zeeman energy is that at which the bulk energies of two polarisations cross."
    ),
    "melting": (
        "The liquid was compared with the lowest of the crystals. A crossing was interpolated in "
        r"$1/\sqrt{1 + \kappa}$, and is that of one size unless it is called a bulk value."
    ),
    "dispersion": (
        "Neutral gaps are differences between an exciton and the ground state at the same flux. "
        "The energy of an exciton is no upper bound."
    ),
    "ground-state": (
        "The ground state is the lowest of the states that were computed, with the Zeeman term if "
        "a material is given. Exchange energies are without that term."
    ),
}
DIFFERENCES = {
    "gap": {"charge_gap": "charge gap", "activation_gap": "activation gap"},
    "bulk": {"charge_gap": "bulk charge gap", "activation_gap": "bulk activation gap"},
    "transitions": {"critical_zeeman": "critical Zeeman energy"},
    "melting": {"crystal_gain": "crystal's gain"},
    "dispersion": {"neutral_gap": "neutral gap"},
    "ground-state": {"exchange": "exchange energy", "addition_energy": "addition energy"},
}
# By the words with which the sentences mention them.
WORKS = {
    "Abdullaev": (
        r"B. Abdullaev, M. Musakhanov and A. Nakamura, \emph{Complex Diffusion Monte-Carlo method "
        "for the systems with complex wave function}."
    ),
    "Casulleras": r"J. Casulleras and J. Boronat, Phys. Rev. B \textbf{52}, 3654 (1995).",
    "Flyvbjerg": r"H. Flyvbjerg and H. G. Petersen, J. Chem. Phys. \textbf{91}, 461 (1989).",
    "Fertig": r"H. Yi and H. A. Fertig, Phys. Rev. B \textbf{58}, 4019 (1998).",
    "Haldane, 1983": r"F. D. M. Haldane, Phys. Rev. Lett. \textbf{51}, 605 (1983).",
    "Kamilla": r"J. K. Jain and R. K. Kamilla, Phys. Rev. B \textbf{55}, R4895 (1997).",
    "Laughlin": r"R. B. Laughlin, Phys. Rev. Lett. \textbf{50}, 1395 (1983).",
    "Natoli": r"V. Natoli and D. M. Ceperley, J. Comput. Phys. \textbf{117}, 171 (1995).",
    "Rezayi": r"F. D. M. Haldane and E. H. Rezayi, Phys. Rev. B \textbf{31}, 2529 (1985).",
    "Ortiz": (
        r"G. Ortiz, D. M. Ceperley and R. M. Martin, Phys. Rev. Lett. \textbf{71}, 2777 (1993)."
    ),
    "Toulouse": r"J. Toulouse and C. J. Umrigar, J. Chem. Phys. \textbf{126}, 084102 (2007).",
    "Nightingale": (
        r"C. J. Umrigar, M. P. Nightingale and K. J. Runge, J. Chem. Phys. \textbf{99}, 2865 "
        "(1993)."
    ),
}
