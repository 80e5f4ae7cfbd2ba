"""`jaxswitch solve`: read, compute, report."""

import time
from contextlib import nullcontext
from pathlib import Path

import jax
import numpy as np
from jax.sharding import Mesh

from .._core.errors import InputError
from .._core.memory import check_memory
from .._formats.matpower.writing import check_destination
from .._run.batches import solve_in_batches
from .._run.devices import scenario_mesh
from .._run.job import Job
from .._run.plans import Details, Plans
from .._run.progress import progress_bar
from ..io import write_matpower
from .failures import all_notes, explain_failures
from .folder import AppendRows, results_folder
from .harm import solve_warnings
from .json_report import solve_report
from .preparation import prepare_job
from .request import Request
from .summary import print_summary
from .tables import batch_rows, note_rows
from .terminal import exit_code


def run_solve(request: Request, *, out: Path | None, new_case: Path | None, overwrite: bool) -> int:
    """Do what was asked, and return the exit code."""
    started = time.perf_counter()
    if request.plot is not None:
        from . import figures

        figures.check_figure(request.plot, out)
    job = prepare_job(request)
    _check_number_of_plans(job, only_one=new_case is not None)
    mesh = scenario_mesh(None, len(job.scenario_labels))
    with nullcontext() if out is None else results_folder(out, request.inputs) as append:
        if new_case is not None:  # only now, since it may lie in the folder of results
            check_destination(job.case, new_case, overwrite=overwrite)
        plans, first = _compute(job, mesh, append)
        if append is not None:
            append(note_rows(all_notes(job, plans) + solve_warnings(job, plans)))

    seconds = time.perf_counter() - started
    failures = explain_failures(job, plans)
    if new_case is not None and failures:
        failures.append(f"{new_case} was not written, since there is no sound plan.")
    try:
        if request.as_json:
            print(solve_report(job, plans, mesh, seconds))
        else:
            print_summary(job, plans, mesh, seconds, out)
    finally:  # a closed pipe must not cost the case
        if new_case is not None and not failures:
            write_matpower(job.case, plans.closed[0, 0], new_case, overwrite=overwrite)
    code = exit_code(failures)
    if request.plot is not None:
        figures.save_figure(request.plot, figures.solve_panels(job, plans, first))
    return code


def _compute(job: Job, mesh: Mesh, append: AppendRows | None) -> tuple[Plans, Details]:
    """All the plans, and the details of the first batch."""
    parts: list[Plans] = []
    total = len(job.scenario_labels)
    with progress_bar(total) as advance:
        for batch in solve_in_batches(job, mesh, [range(total)]):
            if append is not None:
                append(batch_rows(job, batch))
            if not parts:
                first = batch.details
            parts.append(batch.plans)
            advance(len(batch.scenarios))
    return jax.tree.map(lambda *fields: np.concatenate(fields), *parts), first


def _check_number_of_plans(job: Job, *, only_one: bool) -> None:
    num_plans = len(job.scenario_labels) * len(job.budgets)
    held = 2 * num_plans * job.network.num_edges  # their switches, in parts and then joined
    check_memory(held, f"jaxswitch study would stream these {num_plans:,} plans. Holding them")
    if only_one and num_plans > 1:
        raise InputError(
            f"--write-case takes one plan, but there would be {num_plans:,}; give one budget, and "
            "one scenario or --aggregate"
        )
