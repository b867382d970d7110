"""The paper's electron as a fixed-phase problem for PyQMC 0.8.1, a general 3D code.

The third coordinate has no gradient and no energy. PyQMC's energies are half of ours, and its
time step is twice ours. Install with: pip install --no-deps pyqmc==0.8.1 && pip install h5py
"""

import numpy as np
from pyqmc.configurations.coord import OpenConfigs
from pyqmc.method.dmc import rundmc


class Modulus:
    """|Ψ_T| for β = γ = field = 1."""

    dtype = float

    def __init__(self, system):
        self.m, self.alpha = system.m, system.alpha

    def _log(self, r):
        x, y = r[:, 0], r[:, 1]
        return self.m / 2 * np.log((self.alpha * x) ** 2 + y * y) - (x * x + y * y) / 4

    def recompute(self, configs):
        self.log = self._log(configs.configs[:, 0])
        return self.value()

    def value(self):
        return np.ones(len(self.log)), self.log

    def gradient(self, electron, position):
        x, y = position.configs[:, 0], position.configs[:, 1]
        pull = self.m / ((self.alpha * x) ** 2 + y * y)
        return np.stack([(self.alpha**2 * pull - 0.5) * x, (pull - 0.5) * y, np.zeros(len(x))])

    def gradient_value(self, electron, position):
        log = self._log(position.configs)
        return self.gradient(electron, position), np.exp(log - self.log), log

    def updateinternals(self, electron, position, configs, mask=None, saved_values=None):
        self.log = np.where(mask, saved_values, self.log)


class Energy:
    def __call__(self, configs, wave):
        x, y = configs.configs[:, 0, 0], configs.configs[:, 0, 1]
        m, a = wave.m, wave.alpha
        rho2 = (a * x) ** 2 + y * y
        core = m * (m - 1) * (1 - a * a) * ((a * x) ** 2 - y * y) / rho2**2
        energy = m + 1 - m * a * (x * x + y * y) / rho2 + core
        slope = wave.gradient(0, configs.electron(0))
        return {"total": energy / 2, "grad2": np.sum(slope**2, axis=0)}

    def avg(self, configs, wave):
        return {name: values.mean() for name, values in self(configs, wave).items()}

    def has_nonlocal_moves(self):
        return False


def walk(system, tau, walkers, steps, seed):
    """Energies in our units, one for every 0.1 time units, and their weights."""
    np.random.seed(seed)  # PyQMC draws from NumPy's global generator
    configs = OpenConfigs(2 * np.random.standard_normal((walkers, 1, 3)))
    per_block = round(0.1 / tau)
    blocks, _, _ = rundmc(
        Modulus(system),
        configs,
        tstep=2 * tau,
        nblocks=steps // per_block,
        nsteps_per_block=per_block,
        accumulators={"energy": Energy()},
        vmc_warmup=1,
    )
    return 2 * blocks["energytotal"], blocks["weight"]
