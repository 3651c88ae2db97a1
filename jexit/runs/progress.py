"""Progress on standard error: a bar in a terminal or a notebook, and plain lines in a log."""

import contextlib
from collections.abc import Iterator

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn
from rich.text import Text


class Bar:
    def __init__(self, progress: Progress, title: str) -> None:
        self._progress, self._task = (
            progress,
            progress.add_task(title, total=None, status="compiling"),
        )

    def update(self, completed: float, total: float, status: str) -> None:
        self._progress.update(self._task, completed=completed, total=total, status=status)

    def count_games(self, completed: int, total: int) -> None:
        self.update(completed, total, f"{completed:,}/{total:,} games")

    def say(self, line: str) -> None:
        """Print a line that stays."""
        self._progress.console.print(Text(line), soft_wrap=True)


@contextlib.contextmanager
def progress_bar(title: str, shown: bool) -> Iterator[Bar]:
    console = Console(stderr=True, quiet=not shown)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TextColumn("{task.fields[status]}", markup=False),
        TimeElapsedColumn(),
        TextColumn("left:"),
        TimeRemainingColumn(),
    )
    animated = shown and (console.is_terminal or console.is_jupyter)
    progress = Progress(
        *columns, console=console, transient=True, refresh_per_second=2, speed_estimate_period=120
    )
    with progress if animated else contextlib.nullcontext():
        yield Bar(progress, title)
