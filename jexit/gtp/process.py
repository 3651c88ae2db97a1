"""Another program that speaks GTP on its standard input and output."""

import collections
import contextlib
import os
import queue
import re
import signal
import subprocess
import threading
import time
import weakref
from collections.abc import Callable, Sequence
from typing import IO, Any

from jexit.agents.faults import AgentError
from jexit.errors import InputError

_LONGEST_ANSWER = 2**20  # bytes
_GRACE = 2.0  # seconds in which an engine may end by itself
# An answer runs from a line with a mark to an empty one. Some engines print a banner before.
_MARK, _EMPTY_LINE = re.compile(r"^([=?])[0-9]*", re.MULTILINE), re.compile(r"\n[ \t]*\n")


class GtpProcess:
    """A running engine. If it dies, hangs or babbles, it is stopped and an `AgentError` raised."""

    def __init__(self, words: Sequence[str], timeout: float) -> None:
        pipes: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        try:
            # In a group of its own, so that what a wrapper script starts can be stopped too.
            self._process = subprocess.Popen(words, bufsize=0, start_new_session=True, **pipes)
        except OSError as error:
            raise InputError(f"cannot start the engine {words[0]}: {error.strerror}") from None
        self._timeout, self._unread = timeout, ""
        self._output = queue.Queue[bytes](maxsize=1024)  # b"" marks the end
        self._complaints = collections.deque[bytes](maxlen=16)  # the end of standard error
        self._readers = [
            _read_in_background(self._process.stdout, self._output.put),
            _read_in_background(self._process.stderr, self._complaints.append),
        ]
        self._kill = weakref.finalize(self, _kill, self._process)  # also when Python exits

    def ask(self, command: str) -> tuple[bool, str]:
        """Whether the command succeeded, and the text of the answer."""
        self._send(command)
        deadline = time.monotonic() + self._timeout
        while not (
            (mark := _MARK.search(self._unread))
            and (end := _EMPTY_LINE.search(self._unread, mark.end()))
        ):
            try:
                chunk = self._output.get(timeout=max(deadline - time.monotonic(), 0))
            except queue.Empty:
                raise self._stopped(
                    f"did not answer `{command}` in {self._timeout:g} s; JEXIT_GTP_TIMEOUT sets "
                    "the seconds that it gets"
                ) from None
            if not chunk:
                raise self._stopped(f"ended before it answered `{command}`", ended=True)
            self._unread += chunk.decode("utf-8", "replace").replace("\r", "")
            if len(self._unread) > _LONGEST_ANSWER:
                raise self._stopped(f"wrote over 1 MiB that is no answer to `{command}`")
        text, self._unread = self._unread[mark.end() : end.start()], self._unread[end.end() :]
        return mark[1] == "=", " ".join(text.split())

    def close(self) -> None:
        if self._kill.alive:
            try:
                self._send("quit")
                self._readers[0].join(_GRACE)
            finally:
                self._stop()

    def _send(self, command: str) -> None:
        assert self._process.stdin is not None
        with contextlib.suppress(OSError):  # it has ended, which its output will show
            self._process.stdin.write(f"{command}\n".encode())

    def _stop(self) -> None:
        self._kill()
        while not self._output.empty():  # the reader may be waiting for room
            self._output.get()
        for reader in self._readers:
            reader.join(_GRACE)

    def _stopped(self, complaint: str, ended: bool = False) -> AgentError:
        if ended:
            self._readers[1].join(_GRACE)
        self._stop()
        if ended:
            last = b"".join(self._complaints).decode("utf-8", "replace").strip().splitlines()[-1:]
            said = "".join(f", saying {line[:200]!r}" for line in last)
            complaint += f" (status {self._process.returncode}{said})"
        return AgentError(complaint)


def _read_in_background(pipe: IO[bytes] | None, take: Callable[[bytes], None]) -> threading.Thread:
    """A thread, since not every system can wait for a pipe with a time limit."""

    def read() -> None:
        assert pipe is not None
        with pipe:
            while chunk := pipe.read(2**16):
                take(chunk)
        take(b"")

    thread = threading.Thread(target=read, daemon=True)
    thread.start()
    return thread


def _kill(process: "subprocess.Popen[bytes]") -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):  # none of them is left
        if hasattr(os, "killpg"):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    process.wait()
    if process.stdin is not None:
        process.stdin.close()
