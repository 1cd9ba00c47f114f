"""Writing the report in a second process, which loads Matplotlib while the study runs.

That takes a quarter off the time of a small study.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def background_writer() -> Iterator[Callable[..., object]]:
    """Yield a function that does what `write_report` does, once."""
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    ) as painter:

        def write(*arguments: object) -> None:
            painter.communicate(pickle.dumps(arguments))
            if painter.returncode:  # so that any error is raised here
                _write(arguments)

        try:
            yield write
        finally:
            painter.kill()


def _write(arguments: tuple[object, ...]) -> None:
    from uq.report.html import write_report

    write_report(*arguments)  # type: ignore[arg-type]


if __name__ == "__main__":
    import gc

    gc.disable()
    import uq.report.html  # noqa: F401
    from uq.report.figures import Plot

    Plot("to load the fonts", lambda axes: None).data_uri("svg")
    gc.enable()
    _write(pickle.load(sys.stdin.buffer))
    os._exit(0)
