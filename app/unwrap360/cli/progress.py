"""A progress bar on a terminal, and silence anywhere else."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from .console import step_line


@contextmanager
def progress_bar(name: str) -> Iterator[Callable[[float, float | None], None] | None]:
    """Gives a function that draws a bar, or None where there is no terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TextColumn("{task.fields[speed]}"),
        progress.TimeRemainingColumn(),
        progress.TextColumn("left"),
    )
    console = Console(stderr=True, soft_wrap=True)
    bar = progress.Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task, began = bar.add_task(name[:40], total=None, speed=""), time.monotonic()

    def update(done: float, total: float | None) -> None:
        if not (done or bar.live.is_started):
            return  # the line of steps says more, and the model's download may be drawing its bar
        if not bar.live.is_started:
            stack.enter_context(step_line.hidden())
            stack.enter_context(bar)
        speed = f"{done / (time.monotonic() - began):.1f}× real time"
        bar.update(task, completed=done, total=total, speed=speed)

    with ExitStack() as stack:
        yield update
