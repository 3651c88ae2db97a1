"""An agent at a match: its memory of every lane, and calls that take only the lanes concerned."""

import functools
import time
from collections import Counter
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
from jexit.learning.rows import take
from jexit.matches.batches import on_devices
from jexit.matches.desks import sizes_of
from jexit.matches.referee import Referee
from jexit.search.mcts import tables
from jexit_envs.core.game import State, select
from jexit_envs.xla.backends import backend
from jexit_envs.xla.fusion import WIDE_VECTORS

# About what compiling costs: for a search in simulations, and for re-rooting in bytes moved.
_SEARCH_PRICE, _ADVANCE_PRICE = 10**7, 10**10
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
        agent, lanes = on_devices(agent, devices), len(jax.tree.leaves(states)[0])
        self._agent, self._devices, self._key, self._seconds = agent, devices, key, seconds
        self._sizes, self._desks = sizes_of(agent, lanes), dict[int, Any]()
        with unchecked():  # the match has checked, for both agents together
            self._memory = _start(devices, self._sizes.keeper, states)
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
        moves, seconds = self.think(turn, referee.states, moving, width)
        if width == self._acting.full and moving.mean() >= 0.75:
            self._seconds.append(seconds)
        faults.require_sound(referee.game, referee.states, moves, moving)
        actions = np.where(moving & moves.legal, moves.actions, 0).astype(np.int32)
        return moves._replace(actions=actions)

    def think(
        self, turn: int, states: State, moving: np.ndarray, width: int, budget: int | None = None
    ) -> tuple[Verdict, float]:
        """The unchecked moves of the lanes that are `moving`, and the seconds that they took."""
        devices, (_, thinker, limits), lent = self._devices, self._sizes, None
        if limits and width not in self._desks:
            self._desks[width] = _new_desk(devices, width, thinker, states)
        # It thinks on a copy, since a lane that waits must not think on its opponent's time.
        if self.remembers:
            lent = _lend(devices, width, moving, self._memory, self._desks.pop(width, None))
        given = limits | ({} if budget is None else {"simulations": np.int32(budget)})
        jax.block_until_ready(lent)
        wall, processor = time.perf_counter(), time.process_time()
        choice, lent = _act(
            devices, width, thinker, self._key, np.uint32(turn), given, moving, states, lent
        )
        moves = jax.device_get(choice)
        seconds = time.perf_counter() - wall
        if not backend().accelerated:  # leave out time in which other programs had the cores
            seconds = min(seconds, time.process_time() - processor or seconds)
        if self.remembers:
            self._memory = _take_back(devices, width, bool(limits), moving, lent, self._memory)
        if limits:
            self._desks[width] = lent
        return moves, seconds

    def forget(self, states: State) -> None:
        with unchecked():
            self._memory = _start(self._devices, self._sizes.keeper, states)

    def advance(
        self, actions: np.ndarray, states: State, moved: np.ndarray, begun: np.ndarray | None
    ) -> None:
        """Follow the `actions` of the lanes that `moved`, or start afresh where a game `begun`."""
        wanted = moved if begun is None else moved | begun
        if self.remembers and wanted.any():
            width, news = self._advancing.fit(wanted), (actions, states, begun)
            with unchecked():
                self._memory = _advance(
                    self._devices, width, self._sizes.keeper, wanted, news, self._memory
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


def _taken(width: int, wanted: Array, arrays: Any) -> Any:
    """`width` lanes of the arrays [B], which include all that are `wanted`."""
    return arrays if width == len(wanted) else take(arrays, jnp.argsort(~wanted)[:width])


def _put_back(width: int, wanted: Array, parts: Any, wholes: Any) -> Any:
    """`wholes`, with the `wanted` lanes from `parts`, which are as `_taken` gives them."""
    parts = select(_taken(width, wanted, wanted), parts, _taken(width, wanted, wholes))
    if width == len(wanted):
        return parts
    lanes = jnp.argsort(~wanted)[:width]
    return jax.tree.map(lambda x, part: x.at[lanes].set(part, unique_indices=True), wholes, parts)


@functools.partial(jax.jit, static_argnums=0)
def _start(devices: DeviceGroup, agent: Agent, states: State) -> Any:
    return devices.map(lambda agent, states: agent.start(states), (SHARED, SPLIT), SPLIT)(
        agent, states
    )


@functools.partial(jax.jit, static_argnums=(0, 1))
def _new_desk(devices: DeviceGroup, width: int, agent: Agent, states: State) -> Any:
    def new(agent: Agent, states: State) -> Any:
        return tables.for_loop(agent.start(take(states, np.s_[:width])))

    return devices.map(new, (SHARED, SPLIT), SPLIT)(agent, states)


@functools.partial(jax.jit, static_argnums=(0, 1), donate_argnames="desk")
def _lend(devices: DeviceGroup, width: int, wanted: Array, memory: Any, desk: Any) -> Any:
    def lend(wanted: Array, memory: Any, desk: Any) -> Any:
        part = _taken(width, wanted, memory)
        return jax.tree.map(jnp.copy, part) if desk is None else tables.filled(desk, part)

    return devices.map(lend, SPLIT, SPLIT)(wanted, memory, desk)


@functools.partial(jax.jit, static_argnums=(0, 1, 2), donate_argnames="memory")
def _take_back(
    devices: DeviceGroup, width: int, on_desk: bool, wanted: Array, lent: Any, memory: Any
) -> Any:
    def take_back(wanted: Array, lent: Any, memory: Any) -> Any:
        part = tables.after_loop(lent, _taken(width, wanted, memory)) if on_desk else lent
        return _put_back(width, wanted, part, memory)

    return devices.map(take_back, SPLIT, SPLIT)(wanted, lent, memory)


@functools.partial(
    jax.jit, static_argnums=(0, 1), donate_argnames="lent", compiler_options=WIDE_VECTORS
)
def _act(
    devices: DeviceGroup,
    width: int,
    agent: Agent,
    key: Array,
    turn: Array,
    limits: dict[str, Array],
    moving: Array,
    states: State,
    lent: Any,
) -> Any:
    def act(agent: Any, key: Array, limits: Any, moving: Array, states: State, lent: Any) -> Any:
        states, on_desk = _taken(width, moving, states), "nodes" in limits
        # The search makes tables of its trees again, and the compiler drops both changes.
        memory = tables.after_loop(lent, jax.eval_shape(agent.start, states)) if on_desk else lent
        decision, memory = agent.act(devices.own_key(key), states, memory, **limits)
        verdict = faults.judge(agent.game, states, decision)
        blank = jax.tree.map(lambda leaf: jnp.zeros_like(leaf, shape=moving.shape), verdict)
        lent = tables.for_loop(memory) if on_desk else memory
        return _put_back(width, moving, verdict, blank), lent

    return devices.map(act, (*[SHARED] * 3, *[SPLIT] * 3), SPLIT)(
        agent, jax.random.fold_in(key, turn), limits, moving, states, lent
    )


@functools.partial(jax.jit, static_argnums=(0, 1), donate_argnames="memory")
def _advance(
    devices: DeviceGroup, width: int, agent: Agent, wanted: Array, news: Any, memory: Any
) -> Any:
    def advance(agent: Agent, wanted: Array, news: Any, memory: Any) -> Any:
        (actions, states, begun), part = _taken(width, wanted, (news, memory))
        part = agent.advance(part, actions, states)
        part = part if begun is None else select(begun, agent.start(states), part)
        return _put_back(width, wanted, part, memory)

    return devices.map(advance, (SHARED, *[SPLIT] * 3), SPLIT)(agent, wanted, news, memory)
