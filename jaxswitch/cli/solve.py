"""`jaxswitch solve`: read, compute, report."""

import contextlib
import time
from collections.abc import Iterator

import jax
import numpy as np

from ..study.batches import solve_in_batches
from ..study.devices import scenario_mesh
from ..study.job import Job
from ..study.plans import Plans
from ..study.progress import progress_bar
from .failures import all_notes, explain_failures
from .folder import AppendRows, results_folder
from .json_report import json_report
from .preparation import prepare_job
from .request import Request
from .summary import print_summary
from .tables import batch_rows, note_rows
from .terminal import complain

_SCENARIO_FAILED = 1


def run_solve(request: Request) -> int:
    """Do what was asked, and return the exit code."""
    started = time.perf_counter()
    with _float64_allowed():
        job = prepare_job(request)
        if request.out is None:
            plans = _compute(job, None)
        else:
            with results_folder(request.out, request.inputs) as append:
                plans = _compute(job, append)
                append(note_rows(all_notes(job, plans)))

    device, seconds = jax.devices()[0].device_kind, time.perf_counter() - started
    if request.as_json:
        print(json_report(job, plans, device=device, seconds=seconds))
    else:
        print_summary(job, plans, out=request.out, device=device, seconds=seconds)
    failures = explain_failures(job, plans)
    for failure in failures:
        complain(failure)
    return _SCENARIO_FAILED if failures else 0


def _compute(job: Job, append: AppendRows | None) -> Plans:
    parts, total = [], len(job.scenario_labels)
    with progress_bar(total) as advance:
        for batch in solve_in_batches(job, scenario_mesh(None, total), [range(total)]):
            if append is not None:
                append(batch_rows(job, batch))
            parts.append(batch.plans)
            advance(len(batch.scenarios))
    return jax.tree.map(lambda *fields: np.concatenate(fields), *parts)


@contextlib.contextmanager
def _float64_allowed() -> Iterator[None]:
    """Files are read in float64 at either precision, so that both pose the same problem."""
    before = jax.config.read("jax_enable_x64")
    jax.config.update("jax_enable_x64", True)
    try:
        yield
    finally:
        jax.config.update("jax_enable_x64", before)
