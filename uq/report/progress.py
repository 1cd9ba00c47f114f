"""A progress bar for stages that take long. There is none unless a terminal shows it."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from uq.text import printable

_LONG_SECONDS = 1.0


@contextmanager
def progress_bar(name: str, total: int, unit: str = "calls") -> Iterator[Callable[[int], None]]:
    """Yield a function that takes the number of calls done, out of at most `total`."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield lambda done: None
        return
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TextColumn(
            f"{{task.completed:,}} of {'at most ' * (unit == 'calls')}{total:,} {unit}"
        ),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
        speed_estimate_period=86400,
    )
    task = bar.add_task(printable(name), total=total)
    delay = threading.Timer(_LONG_SECONDS, bar.start)
    delay.start()
    try:
        yield lambda done: bar.update(task, completed=done)
    finally:
        delay.cancel()
        delay.join()
        bar.stop()
