"""A progress bar, for a terminal or a notebook."""

import contextlib
import sys
from collections.abc import Callable, Iterator

from rich import progress
from rich.console import Console


@contextlib.contextmanager
def progress_bar(
    total: int, done: int = 0, *, wanted: bool = True
) -> Iterator[Callable[[int], None]]:
    """Yield a function that counts finished scenarios. Nothing is written to a file or a pipe."""
    console = Console(file=sys.stderr)
    if not (wanted and (console.is_jupyter or sys.stderr.isatty())):
        yield lambda finished: None
        return
    with progress.Progress(
        progress.SpinnerColumn("line"),
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        speed_estimate_period=3600,  # a batch of a large network takes minutes
    ) as bar:
        task = bar.add_task("Compiling and solving", total=total, completed=done)
        yield lambda finished: bar.update(task, advance=finished, description="Solving")
