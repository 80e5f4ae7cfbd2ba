"""Refuse a derivative that doesn't exist, and only when it is asked for.

JAX computes a tangent for every output of a call, wanted or not, so a rule that raised would also
block the outputs that do have derivatives. Instead the tangent passes through a primitive that
fails when it is evaluated or transposed. `stop_gradient` and `has_aux` do neither.
"""

from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax.core import Tracer
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array, Float

from .errors import InputError

Tree = TypeVar("Tree")


def constant(tree: Tree) -> Tree:
    """`stop_gradient` for a pytree whose leaves need not all be traced."""
    return jax.tree.map(
        lambda leaf: jax.lax.stop_gradient(leaf) if isinstance(leaf, Tracer) else leaf, tree
    )


@partial(jax.custom_jvp, nondiff_argnums=(1,))
def refuse_derivative(value: Float[Array, "..."], reason: str) -> Float[Array, "..."]:
    """`value`, whose derivative raises an `InputError` with this reason."""
    return value


@refuse_derivative.defjvp
def _refuse_jvp(reason: str, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return refuse_derivative(*primals, reason), _missing.bind(*tangents, reason=reason)


@jax.custom_jvp
def unknown_derivative(value: Float[Array, "..."], cause: Float[Array, ""]) -> Float[Array, "..."]:
    """`value`, marked as varying with `cause` at a rate of NaN.

    It lets `refuse_derivative` notice, later, that a derivative is being taken.
    """
    return value


@unknown_derivative.defjvp
def _unknown_jvp(primals: tuple[Any, Any], tangents: tuple[Any, Any]) -> tuple[Array, Array]:
    tangent = jnp.broadcast_to(tangents[1], primals[0].shape).astype(primals[0].dtype)
    return unknown_derivative(*primals), _missing.bind(tangent, reason=None)


def _evaluate(tangent: Array, *, reason: str | None) -> Array:
    if reason:
        raise InputError(reason)
    return tangent * jnp.nan


def _transpose(cotangent: Any, _: Any, *, reason: str | None) -> list[Any]:
    if isinstance(cotangent, ad.Zero):
        return [cotangent]
    # A loop hands explicit zeros to the outputs that nobody asked about.
    return [jnp.where(cotangent == 0, 0, _evaluate(cotangent, reason=reason))]


_missing = Primitive("missing_derivative")
_missing.def_impl(_evaluate)
_missing.def_abstract_eval(lambda tangent, reason: tangent)
mlir.register_lowering(_missing, mlir.lower_fun(_evaluate, multiple_results=False))
batching.defvectorized(_missing)
ad.deflinear2(_missing, _transpose)
