"""Progress: a bar in a terminal or a notebook, and plain lines in a log, on standard error."""

import abc
import contextlib
import datetime
import html
import time
from collections.abc import Iterator
from contextvars import ContextVar

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn
from rich.text import Text

_FIRST_STATUS = "compiling"
_REFRESHES_A_SECOND = 2

# When the command began, on the monotonic clock. Its time counts from then, with that of importing.
command_start: ContextVar[float | None] = ContextVar("command_start", default=None)


class Bar(abc.ABC):
    @abc.abstractmethod
    def update(self, completed: float, total: float, status: str) -> None: ...

    @abc.abstractmethod
    def say(self, line: str) -> None:
        """Print a line that stays."""

    def count_games(self, completed: int, total: int) -> None:
        self.update(completed, total, f"{completed:,}/{total:,} games")


@contextlib.contextmanager
def progress_bar(title: str, shown: bool) -> Iterator[Bar]:
    console = Console(stderr=True, quiet=not shown)
    if shown and console.is_jupyter:
        with contextlib.closing(_NotebookBar(title)) as bar:
            yield bar
        return
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TextColumn("{task.fields[status]}", markup=False),
        TimeElapsedColumn(),
        TextColumn("left:"),
        TimeRemainingColumn(),
    )
    progress = Progress(
        *columns,
        console=console,
        transient=True,
        refresh_per_second=_REFRESHES_A_SECOND,
        speed_estimate_period=120,
    )
    with progress if shown and console.is_terminal else contextlib.nullcontext():
        yield _TerminalBar(progress, title)


class _TerminalBar(Bar):
    def __init__(self, progress: Progress, title: str) -> None:
        self._progress = progress
        self._task = progress.add_task(title, total=None, status=_FIRST_STATUS)

    def update(self, completed: float, total: float, status: str) -> None:
        self._progress.update(self._task, completed=completed, total=total, status=status)

    def say(self, line: str) -> None:
        if not self._progress.console.quiet:  # in a notebook, rich displays even when quiet
            self._progress.console.print(Text(line), soft_wrap=True)


class _NotebookBar(Bar):
    """One output that is replaced in place. Rich's own bar would need ipywidgets."""

    def __init__(self, title: str) -> None:
        from IPython.display import display  # every notebook has it

        self._title, self._started, self._drawn = title, time.monotonic(), 0.0
        self._first: tuple[float, float] | None = None  # (time, completed) after compiling
        self._output = display(self._bundle("", _FIRST_STATUS), raw=True, display_id=True)

    def update(self, completed: float, total: float, status: str) -> None:
        now = time.monotonic()
        if self._first is None or completed < self._first[1]:  # a new stage counts from 0 again
            self._first = now, completed
        if now - self._drawn < 1 / _REFRESHES_A_SECOND:
            return
        status += f", {_clock(now - self._started)}"
        if done := completed - self._first[1]:
            left = (now - self._first[0]) * max(total - completed, 0) / done
            status += f", left: {_clock(left)}"
        self._drawn = now
        self._output.update(self._bundle(f' value="{completed}" max="{total}"', status), raw=True)

    def say(self, line: str) -> None:
        print(line, flush=True)  # standard error would be shown in red

    def close(self) -> None:
        self._output.update({"text/plain": "", "text/html": ""}, raw=True)

    def _bundle(self, amounts: str, status: str) -> dict[str, str]:
        bar = f'<progress{amounts} style="width: 16em; vertical-align: middle"></progress>'
        return {
            "text/plain": f"{self._title}: {status}",
            "text/html": f"<div>{html.escape(self._title)} {bar} {html.escape(status)}</div>",
        }


def _clock(seconds: float) -> str:
    return str(datetime.timedelta(seconds=round(seconds)))
