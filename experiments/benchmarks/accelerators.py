"""Compile jexit's loops for a GPU or a TPU that is not there, and fail if one copies a table.

    export TPU_SKIP_MDS_QUERY=1
    unshare -n python -m experiments.benchmarks.accelerators {gpu,tpu} [JOB:GAME ...]

docs/scaling.md says what to install. Nothing is run, so nothing is timed.
"""

import argparse
import functools
import os
import socket
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
from jax.experimental import topologies

import jexit
from experiments.benchmarks.compiled_loops import Loop, Program
from jexit.agents.policy_files import PRETRAINED
from jexit.cli import speed
from jexit.hardware.memory import unchecked
from jexit.search.mcts.tree import edges_per_node
from jexit_envs.core.game import Game, first_positions

# Few lanes and huge tables, so that no other array of a loop comes near a table in size.
LANES, TABLE_BYTES = 32, 2**27
QUICK = "grave:connect_four", "exit:connect_four", "exit-oos:leduc_poker"
ALL = (
    *QUICK,
    *("uct:hex_7", "guided:breakthrough", "alphazero:english_draughts", "minutes:hex_7"),
    *(
        "alphago:connect_four",
        "balance:go_5",
        "uct:yavalath",
        "default:hex_7",
        "seeds:connect_four",
    ),
)
_TPU_SETTINGS = {
    "TPU_SKIP_MDS_QUERY": "1",  # or libtpu looks for a cloud host
    "TPU_ACCELERATOR_TYPE": "v5litepod-4",
    "TPU_WORKER_HOSTNAMES": "localhost",
    "TPU_LOG_DIR": "disabled",
}
_T4 = {
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
    "clock_rate_ghz": 1.59,
    "core_count": 40,
    "cuda_compute_capability": "{major: 7 minor: 5}",
    "device_memory_size": 15 * 2**30,
    "fpus_per_core": 64,
    "l2_cache_size": 4 * 2**20,
    "memory_bandwidth": 320 * 10**9,
    "registers_per_block_limit": 2**16,
    "registers_per_core_limit": 2**16,
    "shared_memory_per_block": 48 * 2**10,
    "shared_memory_per_block_optin": 2**16,
    "shared_memory_per_core": 2**16,
    "threads_per_block_limit": 1024,
    "threads_per_core_limit": 1024,
    "threads_per_warp": 32,
}

Job = tuple[Callable[..., Any], tuple[Any, ...]]  # a function, and the shapes of its arguments


def move_of(agent: Any, lanes: int) -> Job:
    """A search in a kept tree, and the re-rooting after it."""

    def move(key: Any, states: Any, memory: Any) -> Any:
        decision, memory = agent.act(key, states, memory)
        return decision.actions, agent.advance(memory, decision.actions, states)

    states = jax.eval_shape(lambda: first_positions(agent.game, lanes))
    return move, (jax.random.key(0), states, jax.eval_shape(agent.start, states))


def step_of(method: Any, config: Any, game: Game, **options: Any) -> Job:
    trainer = method(game, config(**options | {"parallel_games": LANES}))
    return trainer.step, (jax.eval_shape(trainer.init, jax.random.key(0)),)


def large_job(kind: str, game: Game) -> Job:
    """The search or training step `kind`, with each of its tables about TABLE_BYTES in size."""
    numbers = TABLE_BYTES // 4
    positions = numbers // edges_per_node(game)
    nodes = positions // LANES
    if kind in ("uct", "grave", "guided"):
        name = str(PRETRAINED / f"{game.id}.json") if kind == "guided" else kind
        return move_of(jexit.make_agent(game, name, nodes // 2), LANES)
    replay = {"simulations": nodes // 2, "buffer_size": positions // 2}
    replay["max_game_moves"] = min(nodes, 768 * 128)  # whole tiles of a TPU compile sooner
    if kind == "seeds":  # the default step, for two seeds
        step, (state,) = large_job("default", game)
        return jax.vmap(step), (
            jax.eval_shape(jax.vmap(lambda _, x: x, (0, None)), jnp.ones(2), state),
        )
    recipe = jexit.AlphaZeroConfig.for_minutes(game, 10, 1, True)
    trainers: dict[str, tuple[Any, Any, dict[str, Any]]] = {
        "exit": (jexit.ExIt, jexit.ExItConfig, replay | {"wed": True, "per": True}),
        "default": (jexit.ExIt, functools.partial(jexit.ExItConfig.for_game, game.id), replay),
        "alphazero": (jexit.AlphaZero, jexit.AlphaZeroConfig, replay),
        "minutes": (jexit.AlphaZero, jexit.AlphaZeroConfig, recipe | replay),
        "alphago": (
            jexit.AlphaGo,
            jexit.AlphaGoConfig,
            {"simulations": nodes, "games": numbers // game.max_moves, "value_games": numbers},
        ),
        "balance": (jexit.Balance, jexit.BalanceConfig, {"simulations": nodes, "games": 10**8}),
        "exit-oos": (
            jexit.ExItOOS,
            jexit.ExItOOSConfig,
            {"capacity": numbers // LANES // 2, "buffer_size": numbers // game.num_actions},
        ),
    }
    if kind not in trainers:
        sys.exit(f"no job {kind!r}: choose from uct, grave, guided, seeds, {', '.join(trainers)}")
    method, config, options = trainers[kind]
    return step_of(method, config, game, **options)


def usual_jobs(game: Game, lanes: int = 256, simulations: int = 4000) -> dict[str, Job]:
    """Searches in new trees, as a user would size them."""
    key, states = jax.random.key(0), jax.eval_shape(lambda: first_positions(game, lanes))
    file = Path(__file__).with_name("guided") / f"{game.id}.json"
    patterns = jexit.make_agent(game, f"{file}:ce").policy  # type: ignore[attr-defined]
    constant = jax.tree_util.Partial(
        lambda states: (jnp.zeros((lanes, game.num_actions)), jnp.zeros(lanes))
    )

    def ours(**options: Any) -> Job:
        def search(key: Any, states: Any) -> Any:
            return jexit.mcts(game, key, states, simulations, **options).action

        return search, (key, states)

    theirs = speed.mctx_searcher(game, lanes, simulations, constant)
    return {
        "UCT": ours(),
        "PUCT, with patterns as prior and in play-outs": ours(
            prior=patterns, playout_policy=patterns
        ),
        "PUCT, with a constant network": ours(network=constant),
        "mctx, with that network and our game": (theirs, (jnp.int32(0),)),
    }


def absent_device(platform: str) -> Any:
    """A sharding on a T4 or a v5e, the devices of Colab, for which jexit then chooses its code."""
    jax.config.update("jax_platforms", "cpu")
    jax.devices()
    if platform == "tpu":
        if any(name != "lo" for _, name in socket.if_nameindex()):
            sys.exit("libtpu must have no network: run this under `unshare -n`")
        os.environ.update(_TPU_SETTINGS)
        topology = topologies.get_topology_desc("v5e:2x2", "tpu")
    else:
        fields = " ".join(f"{name}: {value}" for name, value in _T4.items())
        target = f"gpu_device_info {{{fields}}} platform_name: 'CUDA'"
        target += " runtime_version {major: 12 minor: 9} dnn_version_info {major: 9 minor: 8}"
        topology = topologies.get_topology_desc(
            "t4", "cuda", target_config=target, topology="1x1x1"
        )
    jax.default_backend = lambda: platform
    mesh = jax.sharding.Mesh(topology.devices[:1], "device")
    return jax.sharding.NamedSharding(mesh, jax.sharding.PartitionSpec())


def compiled(device: Any, job: Job) -> tuple[Program, int]:
    """Its loops, and the bytes of its arguments, results and scratch space."""
    function, arguments = job
    placed = jax.tree.map(
        lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=device), arguments
    )
    executable = jax.jit(function).lower(*placed).compile()
    memory: Any = executable.memory_analysis()
    sizes = memory.argument_size_in_bytes, memory.output_size_in_bytes, memory.temp_size_in_bytes
    program = Program(executable.as_text() or "")
    if not program.loops:
        sys.exit("the compiler's text was not understood: it shows no loop")
    return program, sum(sizes)


def starts_searches(loop: Loop) -> bool:
    """Such a loop makes new trees in each round, which is no fault."""
    searches = ["jit(_search)" in each.source for each in (loop, *loop.inner)]
    return not searches[0] and any(searches)


def check(device: Any, name: str) -> bool:
    kind, _, game = name.partition(":")
    started = time.process_time()
    program, _ = compiled(device, large_job(kind, jexit.make(game)))
    rewrites = [
        f"  {operation.name} writes {operation.num_bytes >> 20} MiB in {loop.source}"
        for loop in program.loops
        if not starts_searches(loop)
        for operation in program.rewrites(loop, TABLE_BYTES // 2)
    ]
    seconds = time.process_time() - started
    summary = f"{name}: {len(program.loops)} loops, {len(rewrites)} rewrites ({seconds:.0f} s)"
    print(summary, *rewrites, sep="\n", flush=True)
    return not rewrites


def print_figures(device: Any) -> None:
    print("| Search | Operations in loops | Open loops | MiB |\n|---|---|---|---|")
    for name, job in usual_jobs(jexit.make("connect_four")).items():
        program, num_bytes = compiled(device, job)
        operations = sum(len(loop.operations) for loop in program.loops)
        open_loops = sum(loop.is_open for loop in program.loops)
        print(f"| {name} | {operations} | {open_loops} | {num_bytes >> 20:,} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("platform", choices=("gpu", "tpu"))
    parser.add_argument("jobs", nargs="*", help=f"by default {' '.join(ALL)}")
    parser.add_argument("--quick", action="store_true", help=f"only {' '.join(QUICK)}")
    parser.add_argument("--figures", action="store_true", help="the table of docs/scaling.md")
    given = parser.parse_args()
    device = absent_device(given.platform)
    with unchecked():
        if given.figures:
            return print_figures(device)
        passed = [check(device, name) for name in given.jobs or (QUICK if given.quick else ALL)]
    sys.exit(not all(passed))


if __name__ == "__main__":
    main()
