"""jexit beside its peers, in one process on one core, as Markdown tables.

python experiments/benchmark.py [playouts] [search] [growth] [patterns] [extensions]
"""

import math
import os
import resource
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
import peers

import jexit
from jexit.evaluation import speed

LANES, SIMULATIONS, SECONDS = 64, 800, 1.0
PGX = {"connect_four": "connect_four", "hex_11": "hex", "reversi": "othello"}
OPEN_SPIEL = {
    "amazons": "amazons",
    "breakthrough": "breakthrough",
    "connect_four": "connect_four",
    "english_draughts": "checkers",
    "go_5": "go(board_size=5,komi=3.5)",
    "gomoku": "gomoku",
    "hex_7": "hex(board_size=7)",
    "hex_11": "hex(board_size=11)",
    "reversi": "othello",
}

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
        if (game := jexit.make(name)).hidden_information:
            continue
        ours = speed.time_search(game, LANES, SIMULATIONS, None, SECONDS)
        start = name, f"{ours.compile_seconds:.1f} s"
        if name in OPEN_SPIEL:
            peer = peers.time_open_spiel(OPEN_SPIEL[name], SIMULATIONS, SECONDS)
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
    sizes = [(64, 800), (64, 8000), (1, 800), (16, 800), (256, 800), (1024, 800)]
    game = jexit.make("connect_four")
    searches = [speed.searcher(game, *size) for size in sizes]
    # Round by round, so that a change in the machine's speed affects all sizes alike.
    rounds = [
        [
            speed.time_calls(call, math.prod(size), 0.3).per_second
            for call, size in zip(searches, sizes, strict=True)
        ]
        for _ in range(3)
    ]
    rates = np.median(rounds, axis=0)
    for (lanes, simulations), rate in zip(sizes, rates, strict=True):
        yield f"{lanes:,}", f"{simulations:,}", f"{rate:,.0f}", f"{rates[0] / rate:.2f}"


def patterns() -> Iterator[Row]:
    """Policy play-outs on Hex 7×7, with 256 patterns of 3 tests in 12 orientations."""
    yield "Games", "Moves a second"
    game: Any = jexit.make("hex_7")
    policy = speed.random_pattern_policy(game)
    for lanes in 16, 32, 64:
        # A play-out of Hex fills the board.
        moves = speed.time_playouts(game, lanes, policy, SECONDS).per_second * game.max_moves
        yield str(lanes), f"{moves:,.0f}"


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


def timed_step(step: Callable[[Any], Any], state: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    state, _ = jax.block_until_ready(step(state))
    return state, time.perf_counter() - start


def compared(ours: speed.Timing, peer: speed.Timing) -> Row:
    return (
        f"{ours.per_second:,.0f}",
        f"{peer.per_second:,.0f}",
        f"{ours.per_second / peer.per_second:.1f}",
    )


def main(names: list[str]) -> None:
    tables = {table.__name__: table for table in (playouts, search, growth, patterns, extensions)}
    if unknown := set(names) - set(tables):
        sys.exit(f"no table {', '.join(unknown)}: choose from {', '.join(tables)}")
    if len(cores := os.sched_getaffinity(0)) > 1:
        # Importing pgx has started XLA's threads, so the process begins again on one core.
        os.sched_setaffinity(0, {min(cores)})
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
