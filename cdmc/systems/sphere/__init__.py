"""Electrons on a sphere around a monopole: the fractional quantum Hall effect."""

from cdmc.systems.sphere.system import Sphere

__all__ = ["Sphere"]
