"""Sweeps of complex diffusion Monte Carlo. Importing this gives every Dataset a `.cdmc`."""

from typing import TYPE_CHECKING, Any

import workflow.analysis.accessor  # noqa: F401
from workflow.analysis.inputs.join import join

if TYPE_CHECKING:
    from workflow.driver.sweep import sweep

__all__ = ["join", "sweep"]


def __getattr__(name: str) -> Any:
    if name != "sweep":
        raise AttributeError(f"module 'workflow' has no attribute {name!r}")
    from workflow.driver.sweep import (
        sweep,  # on first use: analysis needs neither Numba nor a cluster
    )

    return sweep
