"""What the command line sets for its process: the heap, and XLA's flags."""

import os
import platform
import subprocess
import sys

import pytest

from jexit.cli import backend

PROGRAM = """
import resource, sys, threading
from jexit.cli.allocator import keep_freed_memory
keep_freed_memory(int(sys.argv[1]))
def fill_twice():
    bytearray(b"x") * 2**27
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    bytearray(b"x") * 2**27
    print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)
threading.Thread(target=fill_twice).start()
"""


def faults(cores, **settings):
    plain = {name: value for name, value in os.environ.items() if not name.startswith("MALLOC_")}
    plain.pop("GLIBC_TUNABLES", None)
    command = sys.executable, "-c", PROGRAM, str(cores)
    return int(subprocess.check_output(command, env=plain | settings))


def test_a_freed_block_is_used_again_unless_cores_are_many_or_the_user_has_chosen():
    library, version = platform.libc_ver()
    if library != "glibc" or tuple(map(int, version.split("."))) < (2, 35):
        pytest.skip("needs glibc 2.35")
    huge_pages = 2**27 // 2**21  # the fewest faults that can fill it anew
    assert faults(2) < huge_pages <= min(faults(64), faults(2, MALLOC_ARENA_MAX="8"))


@pytest.mark.parametrize(
    ("flags", "kept"),
    [
        ("", False),
        ("--xla_cpu_ftz=true", False),
        ("--xla_backend_extra_options=xla_cpu_optimize_for_size", True),
        ("flags.txt", True),
    ],
)
def test_unrolling_is_turned_off_once_beside_the_users_own_flags(flags, kept, monkeypatch):
    monkeypatch.setattr(backend, "keep_freed_memory", lambda cores: None)
    monkeypatch.setenv("XLA_FLAGS", flags)
    backend.tune_process()
    backend.tune_process()
    added = [] if kept else ["--xla_backend_extra_options=xla_cpu_disable_loop_unrolling"]
    assert os.environ["XLA_FLAGS"].split() == flags.split() + added
