"""jexit beside its peers, in one process on one core, as Markdown tables.

python -m experiments.benchmarks.speed [TABLE ...]
"""

import json
import math
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np

import jexit
from experiments.benchmarks import peers
from jexit.cli import speed
from jexit.ratings.alpha_rank import alpha_rank
from jexit.search import noise
from jexit.search.playouts import play_out
from jexit_envs.core.game import first_positions

LANES, SIMULATIONS, SECONDS = 64, 800, 1.0
PGX = {"connect_four": "connect_four", "hex_11": "hex", "reversi": "othello"}
GUIDES = Path(__file__).with_name("guided")  # fixed, so that checkouts can be compared
_CORES = "JEXIT_BENCHMARK_CORES"  # those that the process had before it kept to one

Row = tuple[str, ...]


def playouts() -> Iterator[Row]:
    """Random play-outs a second, each library at the better of 64 and 1,024 lanes."""
    yield "Game", "jexit", "pgx", "Ratio"
    for name, theirs in PGX.items():
        ours = max(
            speed.time_playouts(jexit.make(name), lanes, None, SECONDS) for lanes in (64, 1024)
        )
        peer = max(peers.time_pgx_playouts(theirs, lanes, SECONDS) for lanes in (64, 1024))
        yield name, *compared(ours, peer)


def search() -> Iterator[Row]:
    """UCT simulations a second from the first position: 64 trees of 800 simulations."""
    yield "Game", "Compile", "jexit", "Peer", "Ratio", "Which peer"
    for name in jexit.games():
        if not isinstance(game := jexit.make(name), jexit.BoardGame):
            continue
        ours = speed.time_search(game, LANES, SIMULATIONS, SECONDS)
        start = name, f"{ours.compile_seconds:.1f} s"
        if name in peers.OPEN_SPIEL:
            peer = peers.time_open_spiel(peers.OPEN_SPIEL[name], SIMULATIONS, SECONDS)
            yield *start, *compared(ours, peer), "OpenSpiel C++"
        else:
            yield *start, f"{ours.per_second:,.0f}", "", "", ""
        if name == "connect_four":
            yield (
                *start,
                *compared(ours, peers.time_mctx(name, LANES, SIMULATIONS, 0)),
                "mctx + pgx",
            )
        jax.clear_caches()


def growth() -> Iterator[Row]:
    """UCT on Connect Four by the size of the batch and of the search."""
    yield "Trees", "Simulations", "A second", "Cost of each, against 64 × 800"
    sizes = [(64, 800), (64, 8000), (16, 800), (256, 800), (1024, 800)]
    game = jexit.make("connect_four")
    searches = [speed.searcher(game, *size) for size in sizes]
    rates = in_turns(searches, list(map(math.prod, sizes)))
    for (lanes, simulations), rate in zip(sizes, rates, strict=True):
        yield f"{lanes:,}", f"{simulations:,}", f"{rate:,.0f}", f"{rates[0] / rate:.2f}"


def patterns() -> Iterator[Row]:
    """Policy play-outs on Hex 7×7, with 256 patterns of 3 tests in 12 orientations."""
    yield "Games", "Moves a second"
    game: Any = jexit.make("hex_7")
    policy = speed.random_pattern_policy(game)
    seeds, starts = noise.lane_seeds(jax.random.key(0), 256), first_positions(game, 256)
    _, counts = jax.jit(lambda: play_out(game, seeds, starts, policy, None, count_moves=True))()
    for lanes in 16, 32, 64:
        moves = speed.time_playouts(game, lanes, policy, SECONDS).per_second * counts.sum() / 256
        yield str(lanes), f"{moves:,.0f}"


def guided() -> Iterator[Row]:
    """PUCT from the first position, with about 250 learnt patterns as prior and in play-outs."""
    yield "Game", "Compile", "Simulations a second"
    for name in "hex_7", "connect_four", "breakthrough", "gomoku":
        game = jexit.make(name)
        policy = jexit.make_agent(game, f"{GUIDES / name}.json:ce").policy  # type: ignore[attr-defined]
        timing = speed.time_search(game, 32, 100, SECONDS, prior=policy, playout_policy=policy)
        yield name, f"{timing.compile_seconds:.1f} s", f"{timing.per_second:,.0f}"


def network() -> Iterator[Row]:
    """PUCT simulations a second on Connect Four with a network: 64 trees of 800 simulations."""
    yield "Network", "jexit", "mctx", "Ratio"
    game: Any = jexit.make("connect_four")

    def trivial(states: Any) -> tuple[jax.Array, jax.Array]:
        return jax.numpy.zeros((LANES, game.num_actions)), jax.numpy.zeros(LANES)

    networks: dict[str, Any] = {
        "ResNet, 2 blocks of 32": speed.random_network(game),
        "Constant": jax.tree_util.Partial(trivial),
    }
    for name, own in networks.items():
        ours = speed.searcher(game, LANES, SIMULATIONS, network=own)
        theirs = speed.mctx_searcher(game, LANES, SIMULATIONS, own)
        rates = in_turns([ours, theirs], [LANES * SIMULATIONS] * 2, rounds=1)
        yield name, *compared(*map(speed.Timing, rates))


def cores() -> Iterator[Row]:
    """Whole training steps with the default options, each in a process of its own."""
    yield "Method", "Game", "Compile", "Peak memory", "Moves a second", "On two cores", "Ratio"
    script, available = Path(__file__).with_name("step_timing.py"), os.environ[_CORES].split(",")

    def timed(count: int, *words: str) -> dict[str, float]:
        command = [
            "taskset",
            "-c",
            ",".join(available[:count]),
            sys.executable,
            str(script),
            *words,
        ]
        return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)

    for method, name in ("alphazero", "connect_four"), ("exit", "hex_7"):
        one, two = (timed(count, method, name) for count in (1, 2))
        rates = f"{one['moves']:.0f}", f"{two['moves']:.0f}", f"{two['moves'] / one['moves']:.2f}"
        yield method, name, f"{two['compile']:.0f} s", f"{two['memory']:.1f} GiB", *rates


def extensions() -> Iterator[Row]:
    """Training steps on Hex 7×7 (32 games, 400 simulations), with and without WED, PER and CEE."""
    yield "Variant", "Moves a second", "Cost"
    game, variants = jexit.make("hex_7"), []
    for on in False, True:
        trainer = jexit.ExIt(game, jexit.ExItConfig(parallel_games=32, wed=on, per=on, cee=on))
        variants.append((jax.jit(trainer.step), jax.jit(trainer.init)(jax.random.key(0))))
    # Both step from the same positions, so that their play-outs are equally long. The games are
    # those of the extended trainer, and the first 30 steps only fill the buffers.
    (plain_step, plain), (extended_step, extended) = variants
    seconds = np.zeros(2)
    for step in range(50):
        plain = plain._replace(
            positions=extended.positions, trees=extended.trees, records=extended.records
        )
        plain, plain_seconds = timed_step(plain_step, plain)
        extended, extended_seconds = timed_step(extended_step, extended)
        seconds += np.array([plain_seconds, extended_seconds]) * (step >= 30)
    for name, own in zip(("plain", "all three"), seconds, strict=True):
        yield name, f"{20 * 32 / own:.1f}", f"{1 - seconds[0] / own:.1%}"


def ranking() -> Iterator[Row]:
    """Alpha-rank with its sweep, by the kind of payoffs."""
    yield "Payoffs", "Agents", "Time"
    gaps, random = np.subtract.outer(range(32), range(32)) / 32, np.random.default_rng(0)
    tables = [
        ("Transitive", (1 + gaps) / 2),
        ("Cyclic", (1 + np.sin(2 * np.pi * gaps)) / 2),
        ("All ties", np.full(gaps.shape, 0.5)),
        *(("Random", random.random((agents, agents))) for agents in (32, 128)),
    ]
    for name, payoffs in tables:
        start = time.perf_counter()
        alpha_rank(payoffs)
        yield name, str(len(payoffs)), f"{time.perf_counter() - start:.2f} s"


def timed_step(step: Callable[[Any], Any], state: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    state, _ = jax.block_until_ready(step(state))
    return state, time.perf_counter() - start


def in_turns(calls: list[Callable[[int], Any]], work: list[int], rounds: int = 3) -> np.ndarray:
    """Rates, taken round by round, so that a change in the machine's speed affects all alike."""
    rates = [
        [speed.time_calls(*each, 0.3).per_second for each in zip(calls, work, strict=True)]
        for _ in range(rounds)
    ]
    return np.median(rates, axis=0)


def compared(ours: speed.Timing, peer: speed.Timing) -> Row:
    return (
        f"{ours.per_second:,.0f}",
        f"{peer.per_second:,.0f}",
        f"{ours.per_second / peer.per_second:.1f}",
    )


def main(names: list[str]) -> None:
    known = search, playouts, network, growth, patterns, guided, extensions, cores, ranking
    tables = {table.__name__: table for table in known}
    if unknown := set(names) - set(tables):
        sys.exit(f"no table {', '.join(unknown)}: choose from {', '.join(tables)}")
    allowed = sorted(os.sched_getaffinity(0))
    os.environ.setdefault(_CORES, ",".join(map(str, allowed)))
    if len(allowed) > 1:
        # Importing pgx has started XLA's threads, so the process begins again on one core.
        os.sched_setaffinity(0, allowed[:1])
        os.execv(sys.executable, sys.orig_argv)
    print(f"JAX {jax.__version__} on {jax.devices()[0].device_kind}, one core")
    for name in names or tables:
        print(f"\n{tables[name].__doc__}\n")
        for index, row in enumerate(tables[name]()):
            print("|", " | ".join(row), "|", flush=True)
            if index == 0:
                print("|---" * len(row) + "|")
    print(f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GiB")


if __name__ == "__main__":
    main(sys.argv[1:])
