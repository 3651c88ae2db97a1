"""Work is held against the memory of the devices that will do it."""

import subprocess
import sys
import types

import jax
import psutil
import pytest

import jexit
from jexit.hardware import memory

GIB = 2**30


def fits(num_bytes, devices=1):
    try:
        memory.require_memory(num_bytes, "this", "use less", devices)
    except jexit.InputError:
        return False
    return True


def test_a_chip_cannot_use_the_memory_of_the_others(monkeypatch):
    chip = types.SimpleNamespace(device_kind="T4", memory_stats=lambda: {"bytes_limit": 10 * GIB})
    monkeypatch.setattr(jax, "local_devices", lambda: [chip] * 4)
    assert fits(9 * GIB, devices=4)
    with pytest.raises(jexit.InputError, match=r"11.0 GiB of memory, and one T4 has 10.0 GiB"):
        memory.require_memory(11 * GIB, "this", "use less")


def test_the_cpu_devices_of_one_host_share_its_memory(monkeypatch, tmp_path):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: types.SimpleNamespace(total=10 * GIB))
    monkeypatch.setattr(memory, "_CONTAINER_LIMITS", [tmp_path / "limit"])
    assert jax.local_device_count() == 2
    assert fits(6 * GIB) and not fits(6 * GIB, devices=2)
    assert fits(4 * GIB, devices=64)  # the other 62 are on other hosts
    with memory.side_by_side(2):
        assert not fits(6 * GIB)
    with memory.unchecked():
        assert fits(1000 * GIB)
    (tmp_path / "limit").write_text("max\n")
    assert fits(6 * GIB)
    (tmp_path / "limit").write_text(f"{5 * GIB}\n")
    assert not fits(6 * GIB)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the limit")
def test_a_limit_on_the_address_space_counts(monkeypatch):
    # Or each of JAX's threads that starts late, on a busy machine, reserves 64 MiB of the room.
    monkeypatch.setenv("MALLOC_ARENA_MAX", "1")
    script = f"""
import resource, jax, psutil
from jexit.hardware.memory import require_memory
jax.devices()
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + {GIB},) * 2)
require_memory({GIB // 2}, "a little", "")
require_memory({2 * GIB}, "a lot", "")
"""
    said = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    assert "a lot would need 2.0 GiB of memory, and `ulimit -v` leaves" in said
