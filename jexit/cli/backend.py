"""How the command line sets up JAX. The library itself changes no setting."""

import contextlib
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jexit.cli.allocator import keep_freed_memory
from jexit.errors import InputError

if TYPE_CHECKING:
    from jexit_envs import Game

GAME_HELP = "An id from `jexit games`, pgx:NAME, or your own as FILE.py:NAME or MODULE:NAME."
MODULE_HELP = "The Flax module or trainer of a run that had your own: FILE.py:NAME or MODULE:NAME."
MODULES_HELP = (
    f"{MODULE_HELP} A list with commas has one for each, or nothing where none is needed."
)
_MOST_CPU_DEVICES = 16


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def start_jax(cores_as_devices: bool = True) -> None:
    """Make each core a device, and keep compiled code and freed memory, unless the user chose."""
    import jax

    keep_freed_memory(usable_cores())
    flagged = "xla_force_host_platform_device_count" in os.environ.get("XLA_FLAGS", "")
    if cores_as_devices and not flagged and jax.config.values["jax_num_cpu_devices"] < 0:
        with contextlib.suppress(RuntimeError):  # JAX is running already, as in a notebook
            jax.config.update("jax_num_cpu_devices", min(usable_cores(), _MOST_CPU_DEVICES))
    if jax.config.values["jax_compilation_cache_dir"] is None:
        with contextlib.suppress(OSError, RuntimeError):  # no home to write to, so no cache
            cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "jexit")
            cache.mkdir(parents=True, exist_ok=True)
            jax.config.update("jax_compilation_cache_dir", str(cache))
            jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)


def join_hosts(coordinator: str | None, hosts: int | None, index: int | None) -> None:
    """Connect to the other hosts of a run, if there are any. Only `auto` looks for a cluster."""
    import jax

    if coordinator is None or coordinator.lower() == "auto":
        if hosts is not None or index is not None:
            raise InputError("--hosts and --host-index go with --coordinator ADDRESS:PORT")
        if coordinator is not None:
            try:
                jax.distributed.initialize()
            except ValueError as error:
                raise InputError(f"no cluster was found ({error}): give an address") from None
        return
    address, _, port = coordinator.rpartition(":")
    if not (address and port.isascii() and port.isdigit() and 0 < int(port) < 2**16):
        raise InputError(f"--coordinator must be ADDRESS:PORT or auto, not {coordinator!r}")
    if hosts is None or index is None or index >= hosts:
        raise InputError("--coordinator needs --hosts N, and a --host-index from 0 to N - 1")
    # With JAX 0.12, CPU hosts hang when one has a step from the cache and another compiles it.
    jax.config.update("jax_enable_compilation_cache", False)
    local = address in ("localhost", "[::1]") or address.startswith("127.")
    jax.distributed.initialize(
        coordinator,
        hosts,
        index,
        cluster_detection_method="deactivate",
        # JAX would listen on every interface, even for a run that stays on this machine.
        coordinator_bind_address=coordinator if local else None,
    )


def open_game(name: str) -> "Game":
    """The game that the user typed, which may import their code. Never pass a stored name."""
    from jexit.cli.own_code import import_game
    from jexit_envs import make

    if name.lower().endswith(".py"):
        return import_game(name, "")
    source, colon, member = name.rpartition(":")
    if colon and source.strip().lower() != "pgx":
        return import_game(source, member)
    try:
        return make(name)
    except ValueError as error:
        raise InputError(str(error)) from None


def open_module(name: str | None, game: "Game", seed: int = 0) -> Any:
    """The module or trainer that the user typed, if any. Never pass a stored name."""
    if not name:
        return None
    from jexit.cli.own_code import import_network

    source, colon, member = name.rpartition(":")
    if name.lower().endswith(".py") or not colon:
        source, member = name, ""
    return import_network(source, member, game, seed)


def open_modules(names: str | None, game: "Game", count: int) -> list[Any]:
    """One for each of `count` agents or runs, from one name for all or a list with commas."""
    words = [word.strip() for word in (names or "").split(",")]
    if len(words) not in (1, count):
        raise InputError(f"--module has {len(words)} names: give one, or {count} with commas")
    opened = {word: open_module(word, game) for word in dict.fromkeys(words)}
    return [opened[word] for word in words] * (count // len(words))
