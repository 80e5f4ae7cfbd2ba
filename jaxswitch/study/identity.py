"""Everything that decides a study's table, so that two studies are never mixed in one folder."""

import dataclasses
import hashlib
import json
from collections.abc import Iterable, Mapping
from typing import Any

import equinox as eqx
import jax
import numpy as np

from .. import __version__
from .._core.errors import InputError
from .._run.job import Job

Identity = Mapping[str, Any]

_DIGEST = "sha256:"


def identify(job: Job) -> Identity:
    """By content, not by path. Chunks and devices are left out: they only share out the work."""
    case, network = job.case, job.case.network
    circuit = job.feeder and dataclasses.replace(job.feeder, network=None, injections=None)  # type: ignore[arg-type]
    return {
        "network": digest(
            [network.num_nodes, network.source, network.target, network.weights, circuit]
        ),
        "fixed edges": digest([job.network.fixed]),
        "today's switches": digest([case.closed]),
        "capacities": digest([case.capacities]),
        "edge and node labels": digest([case.edge_labels, case.edge_ends, job.bus_labels]),
        "demands": digest(row for block in job.given_in_blocks() for row in block),
        "scenario labels": digest([tuple(case.scenario_labels)]),
        "variations": job.variations,
        "budgets": list(job.budgets),
        "objective": digest([job.aim.objective]),
        "constraints": digest(job.aim.constraints),
        "method": job.method_name,
        "effort": job.effort,
        "tolerance": job.tolerance,
        "seed": job.seed,
        "precision": job.network.weights.dtype.name,
        # Some of JAX's settings change what a key draws.
        "JAX's random numbers": digest(
            [jax.random.uniform(jax.random.key(0, impl="threefry2x32"), (2,))]
        ),
        "version of jaxswitch": __version__,
    }


def differences(old: Identity, new: Identity) -> str:
    """`demands, seed (0, not 1)`. It is empty if there are none."""

    def describe(name: str) -> str:
        is_opaque = str(old.get(name)).startswith(_DIGEST)
        return name if is_opaque else f"{name} ({old.get(name)}, not {new.get(name)})"

    return ", ".join(describe(name) for name in {**old, **new} if old.get(name) != new.get(name))


def digest(values: Iterable[Any]) -> str:
    """Of arrays, modules and whatever JSON holds. It is the same on any machine."""
    total = hashlib.sha256()
    for value in values:
        total.update(json.dumps([value], default=_spell_out).encode())
    return _DIGEST + total.hexdigest()


def _spell_out(value: Any) -> Any:
    if eqx.is_array(value):
        # Whole numbers are exact in float64 at any size that we meet, and adding 0 makes −0 into 0.
        return value.shape, hashlib.sha256(
            (np.asarray(value, float) + 0).astype("<f8").tobytes()
        ).hexdigest()
    if dataclasses.is_dataclass(value):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return type(value).__qualname__, fields
    raise InputError(
        f"A study must know its settings again when it resumes, and can't compare {value!r}. "
        "Keep only arrays, numbers, text and modules in an objective or a constraint."
    )
