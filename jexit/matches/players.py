"""An agent at a match: its memory of every lane, and calls that take only the lanes concerned."""

import functools
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jexit.agents import faults
from jexit.agents.agent import Agent
from jexit.agents.faults import Verdict
from jexit.agents.host import HostAgent
from jexit.hardware.devices import SHARED, SPLIT, DeviceGroup
from jexit.hardware.memory import size_in_bytes, unchecked
from jexit.matches.batches import on_devices
from jexit.matches.referee import NOBODY, Referee
from jexit_envs.core.game import State, select
from jexit_envs.xla.backends import backend
from jexit_envs.xla.fusion import WIDE_VECTORS

# About what compiling costs: for a search in simulations, and for re-rooting in bytes moved.
_SEARCH_PRICE, _ADVANCE_PRICE = 3 * 10**6, 3 * 10**9
_GUIDED_COST = 5  # of a simulation with learnt weights, in plain ones


class Widths:
    """Chooses how many of each device's lanes a call takes: all, a half, a quarter, …

    Each width is compiled, so one is taken up once it would have saved `price` lanes in all. No
    clock is read, since the width decides which random numbers a game gets.
    """

    def __init__(self, devices: DeviceGroup, lanes: int, price: float) -> None:
        self._devices, self._price = devices.count, price
        self.full = lanes // devices.count
        narrowest = 1024 if backend().accelerated else 4  # fewer take about as long
        halved = (-(-self.full // 2**times) for times in range(1, self.full.bit_length()))
        self._unused = [width for width in halved if width >= narrowest]
        self._used, self._savings = [self.full], Counter[int]()

    def fit(self, wanted: np.ndarray) -> int:
        """A width that holds the lanes of `wanted` bool[B]."""
        needed = wanted.reshape(self._devices, -1).sum(axis=1).max()
        best = min(width for width in self._used if width >= needed)
        for width in sorted(width for width in self._unused if needed <= width < best):
            self._savings[width] += best - width
            if self._savings[width] >= self._price:
                self._unused.remove(width)
                self._used.append(width)
                self._savings.clear()
                return width
        return best


class CompiledPlayer:
    """An agent of pure functions. `seconds` gets the time of each move of a nearly full batch."""

    def __init__(
        self, agent: Agent, devices: DeviceGroup, states: State, key: Array, seconds: list[float]
    ) -> None:
        agent = on_devices(agent, devices)
        self._agent, self._devices, self._key, self._seconds = agent, devices, key, seconds
        with unchecked():  # the match has checked, for both agents together
            self._memory = _start(devices, agent, states)
        lanes = len(jax.tree.leaves(states)[0])
        guided = any(np.ndim(leaf) for leaf in jax.tree.leaves(agent))
        effort = getattr(agent, "num_simulations", 1) * (_GUIDED_COST if guided else 1)
        self._acting = Widths(devices, lanes, _SEARCH_PRICE / effort)
        lane_bytes = max(size_in_bytes(self._memory) / lanes, 1)
        self._advancing = Widths(devices, lanes, _ADVANCE_PRICE / lane_bytes)

    @property
    def remembers(self) -> bool:
        return self._memory is not None

    def act(self, turn: int, referee: Referee, moving: np.ndarray) -> Verdict:
        width = self._acting.fit(moving)
        # A lane that waits must not think on its opponent's time. Often there is none, and then
        # the search works in place.
        waits = width == self._acting.full and (~moving & (referee.actors != NOBODY)).any()
        before = _copy(self._memory) if waits and self.remembers else None
        moves, seconds = self.think(turn, referee.states, moving, width)
        if before is not None:
            self._memory = _restore(moving, self._memory, before)
        if width == self._acting.full and moving.mean() >= 0.75:
            self._seconds.append(seconds)
        faults.require_sound(referee.game, referee.states, moves, moving)
        actions = np.where(moving & moves.legal, moves.actions, 0).astype(np.int32)
        return moves._replace(actions=actions)

    def think(
        self, turn: int, states: State, moving: np.ndarray, width: int, budget: int | None = None
    ) -> tuple[Verdict, float]:
        """The unchecked moves, and the seconds that they took.

        At the full width, every lane's memory changes.
        """
        jax.block_until_ready(self._memory)
        traced = np.uint32(turn), None if budget is None else np.int32(budget)
        wall, processor = time.perf_counter(), time.process_time()
        choice, self._memory = _act(
            self._devices, width, self._agent, self._key, *traced, moving, states, self._memory
        )
        moves = jax.device_get(choice)
        seconds = time.perf_counter() - wall
        if not backend().accelerated:  # leave out time in which other programs had the cores
            seconds = min(seconds, time.process_time() - processor or seconds)
        return moves, seconds

    def advance(
        self, actions: np.ndarray, states: State, moved: np.ndarray, begun: np.ndarray | None
    ) -> None:
        """Follow the `actions` of the lanes that `moved`, or start afresh where a game `begun`."""
        wanted = moved if begun is None else moved | begun
        if self.remembers and wanted.any():
            width, news = self._advancing.fit(wanted), (actions, states, begun)
            with unchecked():
                self._memory = _advance(
                    self._devices, width, self._agent, wanted, news, self._memory
                )


class HostPlayer:
    """A `HostAgent`, which is asked for one game after another."""

    def __init__(self, agent: HostAgent, seconds: list[float]) -> None:
        self._agent, self._seconds = agent, seconds

    def act(self, turn: int, referee: Referee, moving: np.ndarray) -> Verdict:
        moves = Verdict(*(np.zeros(len(moving), kind) for kind in ("i4", "f4", "?", "?")))
        started = time.perf_counter()
        for lane in np.flatnonzero(moving).tolist():
            action = self._agent.move(referee.position(lane), referee.moves(lane))
            moves.actions[lane], moves.resign[lane] = action or 0, action is None
        self._seconds.append((time.perf_counter() - started) / moving.mean())  # for a full batch
        return moves

    def advance(self, *news: Any) -> None:
        """It is told the whole game at every move."""


def _where_wanted(
    function: Callable[[Any, Any], tuple[Any, Any]],
    width: int,
    wanted: Array,
    inputs: Any,
    memory: Any,
    *,
    spare: bool = True,
) -> tuple[Any, Any]:
    """`function(inputs, memory) -> (outputs, memory)` on `width` lanes that include all `wanted`.

    The outputs of the other lanes are zeros, and with `spare` they keep their memory.
    """

    def on_all(wanted: Array, inputs: Any, memory: Any) -> tuple[Any, Any]:
        outputs, updated = function(inputs, memory)
        zeros = jax.tree.map(jnp.zeros_like, outputs)
        return select(wanted, outputs, zeros), select(wanted, updated, memory) if spare else updated

    if width == len(wanted):
        return on_all(wanted, inputs, memory)
    lanes = jnp.argsort(~wanted)[:width]
    parts = on_all(*jax.tree.map(lambda leaf: leaf[lanes], (wanted, inputs, memory)))
    blank = jax.tree.map(lambda leaf: jnp.zeros_like(leaf, shape=wanted.shape), parts[0])
    return jax.tree.map(
        lambda whole, part: whole.at[lanes].set(part, unique_indices=True), (blank, memory), parts
    )


_copy = jax.jit(lambda memory: jax.tree.map(jnp.copy, memory))
_restore = jax.jit(select, donate_argnums=1)


@functools.partial(jax.jit, static_argnums=0)
def _start(devices: DeviceGroup, agent: Agent, states: State) -> Any:
    return devices.map(lambda agent, states: agent.start(states), (SHARED, SPLIT), SPLIT)(
        agent, states
    )


@functools.partial(
    jax.jit, static_argnums=(0, 1), donate_argnames="memory", compiler_options=WIDE_VECTORS
)
def _act(
    devices: DeviceGroup,
    width: int,
    agent: Agent,
    key: Array,
    turn: Array,
    budget: Array | None,
    moving: Array,
    states: State,
    memory: Any,
) -> Any:
    def act(agent: Any, key: Array, budget: Array | None, *lanes: Any) -> Any:
        def decide(states: State, memory: Any) -> tuple[Any, Any]:
            options = {} if budget is None else {"simulations": budget}
            decision, memory = agent.act(devices.own_key(key), states, memory, **options)
            return faults.judge(agent.game, states, decision), memory

        return _where_wanted(decide, width, *lanes, spare=width < len(lanes[0]))

    return devices.map(act, (*[SHARED] * 3, *[SPLIT] * 3), SPLIT)(
        agent, jax.random.fold_in(key, turn), budget, moving, states, memory
    )


@functools.partial(jax.jit, static_argnums=(0, 1), donate_argnames="memory")
def _advance(
    devices: DeviceGroup, width: int, agent: Agent, wanted: Array, news: Any, memory: Any
) -> Any:
    def advance(agent: Agent, *lanes: Any) -> Any:
        def follow(news: Any, memory: Any) -> tuple[None, Any]:
            actions, states, begun = news
            memory = agent.advance(memory, actions, states)
            return None, memory if begun is None else select(begun, agent.start(states), memory)

        return _where_wanted(follow, width, *lanes)[1]

    return devices.map(advance, (SHARED, *[SPLIT] * 3), SPLIT)(agent, wanted, news, memory)
