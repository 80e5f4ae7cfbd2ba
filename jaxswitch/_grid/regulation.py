"""The reactive power with which generators hold their voltages."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

from .feeder import Regulators
from .loops import Loops, product, rough_inverse
from .trees import Trees

PerGenerator = Float[Array, " generators"]


class Control(NamedTuple):
    regulators: Regulators
    target: PerGenerator  # referred to the source's side
    reactance: Float[Array, "generators generators"]  # that the feeder shows at their buses

    def adjust(
        self, reactive: PerGenerator, voltages: Complex[Array, " buses"]
    ) -> tuple[PerGenerator, Float[Array, ""]]:
        """The next reactive powers, and how far a generator within its limits is off its target."""
        magnitude, (least, most) = jnp.abs(voltages[self.regulators.bus]), self.regulators.limits
        short = self.target - magnitude
        free = jnp.where(short > 0, reactive < most, reactive > least)
        short = jnp.where(free, short, 0)
        step = product(rough_inverse(self.reactance * free * free[:, None]), short) * magnitude
        return jnp.clip(reactive + step, least, most), jnp.abs(short).max()


def find_control(
    regulators: Regulators,
    trees: Trees,
    loops: Loops | None,
    scale: Float[Array, " buses"],
    impedance: Complex[Array, " buses"],
) -> Control:
    paths = jax.vmap(trees.sum_below)(jax.nn.one_hot(regulators.bus, len(scale), dtype=scale.dtype))
    drops = paths * impedance
    matrix = product(drops, paths.T)
    if loops is not None:
        relief = product(loops.admittance, product(loops.paths.conj(), drops.T))
        matrix -= product(product(drops, loops.paths.T), relief)
    # The sweep leaves a dead bus at 1, so a generator there has nothing to do.
    target = jnp.where(trees.live[regulators.bus], regulators.voltage / scale[regulators.bus], 1)
    return Control(regulators, target, matrix.imag)
