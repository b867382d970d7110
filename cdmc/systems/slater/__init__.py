"""Electrons with spin in a parabolic dot: sums of Slater determinants."""

from cdmc.systems.slater.system import Slater

__all__ = ["Slater"]
