"""The command line keeps freed trees in memory, by the kernel's count of page faults."""

import os
import platform
import subprocess
import sys

import pytest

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
