"""The commands, their options and their help. Nothing here imports JAX until a command runs."""

import os
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from .. import __version__
from .request import Combine, Fixed, Method, Minimise, Mismatch, Request
from .sweep import parse_sweep

app = typer.Typer(add_completion=False, context_settings={"help_option_names": ["-h", "--help"]})

_LARGEST_INDEX = 2**32 - 1  # random keys are made from 32 bits


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"jaxswitch {__version__}")
        raise typer.Exit


@app.callback()
def jaxswitch(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Choose which edges of a network to close, with a proof of how good the choice is."""


@app.command(epilog="Example: jaxswitch solve ieee118 --extra 17 --scenarios 256")
def solve(
    network: Annotated[
        str,
        Argument(
            metavar="NETWORK",
            help="A MATPOWER case (.m or .mat), a CSV file of edges, a folder with edges.csv and "
            "demands.csv, or the bundled example, ieee118.",
        ),
    ],
    demands: Annotated[
        str | None,
        Option(metavar="FILE", help="A CSV file of demands, with a column for each scenario."),
    ] = None,
    budget: Annotated[
        str | None,
        Option(
            metavar="Q",
            help="Close at most Q edges, the fixed ones included. Takes a sweep as --extra does.",
        ),
    ] = None,
    extra: Annotated[
        str | None,
        Option(
            metavar="K",
            help="Close K edges beyond the fewest that hold the fixed edges and connect the "
            "network. Sweep with a list (0,5,10) or a range (0:20:5).",
        ),
    ] = None,
    radial: Annotated[
        bool,
        Option(
            "--radial",
            help="Close the fewest edges that connect the network. For a MATPOWER case, minimise "
            "the AC loss.",
        ),
    ] = False,
    fixed: Annotated[
        Fixed | None,
        Option(
            help="The edges that must stay closed: the heaviest spanning tree, those closed today, "
            "or none. By default, those that the file marks as fixed."
        ),
    ] = None,
    objective: Annotated[
        Minimise,
        Option(
            help="What to minimise: congestion, the sum of squared loadings, the Kirchhoff index, "
            "or the squared drops weighted by the edges' gamma column."
        ),
    ] = Minimise.CONGESTION,
    aggregate: Annotated[
        Combine | None, Option(help="Find one plan for all scenarios, and judge it by this.")
    ] = None,
    cvar_level: Annotated[
        float | None,
        Option(metavar="A", help="CVaR is the mean of the worst 1 - A. By default A is 0.9."),
    ] = None,
    line_limits: Annotated[
        bool, Option("--line-limits", help="Keep every flow within its edge's capacity.")
    ] = False,
    min_connectivity: Annotated[
        float | None, Option(metavar="X", help="Keep the algebraic connectivity at X or above.")
    ] = None,
    max_operations: Annotated[
        int | None, Option(metavar="N", min=0, help="Change at most N of today's switches.")
    ] = None,
    mismatch: Annotated[
        Mismatch, Option(help="Who makes up a MATPOWER case's gap between generation and load.")
    ] = Mismatch.REFERENCE,
    scenarios: Annotated[
        int | None,
        Option(
            metavar="N", min=1, max=_LARGEST_INDEX, help="Solve N random variations of the load."
        ),
    ] = None,
    seed: Annotated[
        int,
        Option(
            metavar="S", min=0, max=_LARGEST_INDEX, help="Seeds the variations and the rounding."
        ),
    ] = 0,
    method: Annotated[
        Method, Option(help="The best method that we have, or the paper's Algorithm 2.")
    ] = Method.BEST,
    effort: Annotated[
        int | None,
        Option(metavar="N", min=0, help="Trade time for better plans: 0 is the quickest."),
    ] = None,
    tolerance: Annotated[
        float, Option(metavar="T", help="Stop the relaxation at this certified relative gap.")
    ] = 1e-2,
    float32: Annotated[
        bool, Option("--float32", help="Compute in single precision, not in double.")
    ] = False,
    chunk_size: Annotated[
        int | None,
        Option(metavar="N", min=1, help="Work on N plans at once. The default suits the device."),
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON in place of the summary.")] = False,
    out: Annotated[
        str | None, Option(metavar="DIR", help="Write the full results here, as CSV tables.")
    ] = None,
) -> None:
    """Find the plan of least congestion within a budget of closed edges."""
    request = Request(
        network=network,
        demands=_path("--demands", demands),
        mismatch=mismatch,
        budgets=None if budget is None else parse_sweep("--budget", budget),
        extras=None if extra is None else parse_sweep("--extra", extra),
        radial=radial,
        fixed=fixed,
        aggregate=aggregate,
        cvar_level=cvar_level,
        objective=objective,
        line_limits=line_limits,
        min_connectivity=min_connectivity,
        max_operations=max_operations,
        variations=scenarios,
        seed=seed,
        method=method,
        effort=effort,
        tolerance=tolerance,
        float32=float32,
        chunk_size=chunk_size,
        as_json=as_json,
        out=_path("--out", out),
    )
    from .solve import run_solve  # loads JAX

    raise typer.Exit(run_solve(request))


def _path(option: str, text: str | None) -> Path | None:
    if text == "":  # an unset shell variable must not come to mean the current folder
        raise ValueError(f"the path after {option} is empty")
    return None if text is None else Path(os.path.expanduser(text))
