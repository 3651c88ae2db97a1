"""Time play-outs and searches on the device in use."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import mctx
import numpy as np

from jexit.hardware.memory import require_memory, size_in_bytes
from jexit.policies import geometry
from jexit.policies.interface import Network, Policy
from jexit.policies.models import bind_network, init_variables
from jexit.policies.networks.resnet import ResNet
from jexit.policies.patterns.linear import PatternPolicy
from jexit.policies.patterns.pattern import Anchor, Pattern, pack
from jexit.policies.patterns.subjects import EMPTY, num_tests
from jexit.search.mcts.mctx_bridge import MctxBridge
from jexit.search.mcts.search import mcts
from jexit.search.oos.search import oos
from jexit.search.playouts import deal, playout
from jexit_envs import BoardGame, Game
from jexit_envs.core.game import first_positions


class Timing(NamedTuple):
    per_second: float
    compile_seconds: float = 0.0
    call_seconds: float = 0.0


def measurements(game: Game, simulations: int, guided: int) -> dict[str, Callable[[int], Timing]]:
    """What can be timed in a game, each as a function of the size of the batch.

    Searches with patterns or a network have `guided` simulations.
    """
    timed: dict[str, Callable[[int], Timing]] = {
        "simulations": lambda lanes: time_search(game, lanes, simulations),
        "playouts": lambda lanes: time_playouts(game, lanes),
    }
    if game.hidden_information:
        return timed
    if isinstance(game, BoardGame):
        policy = random_pattern_policy(game)
        timed["guided_simulations"] = lambda lanes: time_search(
            game, lanes, guided, prior=policy, playout_policy=policy
        )
    network = random_network(game)
    timed["network_simulations"] = lambda lanes: time_search(game, lanes, guided, network=network)
    if not game.has_chance:  # mctx's PUCT has no chance nodes
        timed["mctx_simulations"] = lambda lanes: time_calls(
            mctx_searcher(game, lanes, guided, network), lanes * guided
        )
    return timed


def time_calls(call: Callable[[int], Any], work: int, seconds: float = 1.0) -> Timing:
    """`work` over the median time of `call(index)`, in three or more calls that fill `seconds`.

    A call before these, which is not counted, compiles.
    """
    times: list[float] = []
    while len(times) < 4 or sum(times[1:]) < seconds:
        start = time.perf_counter()
        jax.block_until_ready(call(len(times)))
        times.append(time.perf_counter() - start)
    typical = float(np.median(times[1:]))
    return Timing(work / typical, max(times[0] - typical, 0), typical)


def time_playouts(
    game: Game, lanes: int, policy: Policy | None = None, seconds: float = 1.0
) -> Timing:
    """Whole games from the first position."""
    play = jax.jit(
        lambda seed, states, policy: playout(game, jax.random.key(seed), states, policy=policy)
    )
    states = _first_decisions(game, lanes)
    return time_calls(lambda seed: play(seed, states, policy), lanes, seconds)


def time_search(
    game: Game, lanes: int, simulations: int, seconds: float = 1.0, **options: Any
) -> Timing:
    """Simulations from the first position: of OOS, or of `mcts` with these `options`."""
    return time_calls(searcher(game, lanes, simulations, **options), lanes * simulations, seconds)


def searcher(game: Game, lanes: int, simulations: int, **options: Any) -> Callable[[int], Any]:
    """The search that `time_search` times, as a function of its seed."""

    @jax.jit
    def search(seed: int, states: Any, options: dict[str, Any]) -> Any:
        run = oos if game.hidden_information else mcts
        return run(game, jax.random.key(seed), states, simulations, **options).action_weights

    states = _first_decisions(game, lanes)
    return lambda seed: search(seed, states, options)


def mctx_searcher(
    game: Game, lanes: int, simulations: int, network: Network
) -> Callable[[int], Any]:
    """`searcher` for mctx's PUCT, on our game."""
    # A node holds a position, and six numbers for each action.
    node_bytes = size_in_bytes(jax.eval_shape(game.init)) + 6 * 4 * game.num_actions
    require_memory(
        lanes * (simulations + 1) * node_bytes,
        f"mctx's {lanes:,} trees for {game.id}",
        "use fewer simulations or fewer parallel games",
    )

    @jax.jit
    def search(seed: int, states: Any, network: Network) -> Any:
        bridge, key = MctxBridge(game, network), jax.random.key(seed)
        problem = bridge.root(states), bridge.recurrent_fn, simulations
        options = {"invalid_actions": bridge.invalid_actions(states), "dirichlet_fraction": 0.0}
        return mctx.muzero_policy(None, key, *problem, **options).action_weights

    states = _first_decisions(game, lanes)
    return lambda seed: search(seed, states, network)


def random_network(game: Game) -> Network:
    """The default `ResNet`, with random weights, so that it has opinions for search to use."""
    module, random = ResNet(game), np.random.default_rng(0)
    shapes = jax.eval_shape(lambda: init_variables(game, module, jax.random.key(0)))
    noise = jax.tree.map(lambda leaf: random.normal(0, 0.07, leaf.shape).astype(leaf.dtype), shapes)
    return bind_network(game, module, jax.device_put(noise))


def random_pattern_policy(game: BoardGame, count: int = 256, length: int = 3) -> Policy:
    """As costly as a trained policy or more: `count` patterns of `length` tests for each player."""
    random, window = np.random.default_rng(0), geometry.window(game, long_diagonals=False)

    def pattern() -> Pattern:
        cells = sorted(window[cell] for cell in random.choice(len(window), length, replace=False))
        tests = random.integers(EMPTY, num_tests(game), length).tolist()
        return Pattern(Anchor.TARGET, tuple(zip(cells, tests, strict=True)))

    patterns = pack([[pattern() for _ in range(count)] for _ in range(2)], count)
    weights = random.normal(0, 0.3, (2, count)).astype(np.float32)
    variables = {"params": {"weights": weights}, "patterns": {"set": patterns._asdict()}}
    return PatternPolicy(game, count).policy(variables)


def _first_decisions(game: Game, lanes: int) -> Any:
    """The first positions in which a player moves."""
    return deal(game, jax.random.key(0), first_positions(game, lanes)).states
