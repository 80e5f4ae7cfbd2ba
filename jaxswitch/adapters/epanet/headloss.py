"""The head that a pipe loses, by the formulas of EPANET's manual, which are in feet."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

PerPipe = Float[np.ndarray, " pipes"]

_FOOT = 0.3048  # m
_GRAVITY = 32.2  # ft/s²
_VISCOSITY = 1.1e-5  # ft²/s, of water at 20 °C
_MOST_ABSOLUTE = 1e-3
_US_UNITS = ("CFS", "GPM", "MGD", "IMGD", "AFD")
_LAMINAR, _TURBULENT = 2000, 4000  # Reynolds numbers


class Pipes(NamedTuple):
    """Named as wntr names them, and in its SI units."""

    length: PerPipe
    diameter: PerPipe
    roughness: PerPipe
    minor_loss: PerPipe

    @property
    def area(self) -> PerPipe:
        return np.pi / 4 * self.diameter**2


def relative_viscosity(option: float, flow_units: str) -> float:
    """EPANET takes a small value for the viscosity itself, in ft²/s or m²/s as the flows are."""
    if option > _MOST_ABSOLUTE:
        return option
    return option / _VISCOSITY / (1 if flow_units.upper() in _US_UNITS else _FOOT**2)


def head_loss(pipes: Pipes, flow: PerPipe, formula: str, viscosity: float) -> PerPipe:
    """In metres, at a positive flow in m³/s. The viscosity is relative to water's."""
    length, diameter = pipes.length / _FOOT, pipes.diameter / _FOOT
    velocity = flow / pipes.area / _FOOT
    velocity_head = velocity**2 / (2 * _GRAVITY)
    if formula == "H-W":
        slope = 4.727 * (flow / _FOOT**3 / pipes.roughness) ** 1.852 / diameter**4.871
    elif formula == "C-M":
        slope = (pipes.roughness * velocity / 1.49) ** 2 / (diameter / 4) ** 1.333
    else:
        reynolds = velocity * diameter / (_VISCOSITY * viscosity)
        slope = _friction(reynolds, pipes.roughness / pipes.diameter) * velocity_head / diameter
    return _FOOT * (slope * length + pipes.minor_loss * velocity_head)


def _friction(reynolds: PerPipe, relative_roughness: PerPipe) -> PerPipe:
    """Darcy's factor: Hagen and Poiseuille's, Swamee and Jain's, or a straight line between."""
    laminar = 64 / np.minimum(reynolds, _LAMINAR)
    smoothness = 5.74 / np.maximum(reynolds, _TURBULENT) ** 0.9
    turbulent = 0.25 / np.log10(relative_roughness / 3.7 + smoothness) ** 2
    return laminar + np.interp(reynolds, (_LAMINAR, _TURBULENT), (0, 1)) * (turbulent - laminar)
