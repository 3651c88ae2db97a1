"""A test of the promises that search and training rely on, for anybody's game."""

import copy
import functools
import numbers
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jexit_envs.boards.base import NO_CELL, ONGOING, BoardGame
from jexit_envs.boards.symmetry import SYMMETRY_NAMES, symmetries
from jexit_envs.check_symmetry import comparisons, symmetry_name
from jexit_envs.core.game import CHANCE, Game, State, require_range, same_positions

_TRACING_ERRORS = jax.errors.JAXTypeError, jax.errors.JAXIndexError
_MOST_TRIED_AT_THE_END = 64  # actions, in each finished game


def check_game(game: Game, *, num_games: int = 32, seed: int = 0) -> None:
    """Play seeded random games under `jit` and `vmap`, and check every position.

    Raises:
      ValueError: naming the first promise of `Game` or `BoardGame` that is broken, and the
        actions that lead to a position where it is.
    """
    if not isinstance(game, Game):
        raise ValueError(f"check_game takes an instance of Game, not {game!r}")
    require_range("check_game", "num_games", num_games, 1, 4096)
    _check(game, num_games, seed, strict=True)


def check_rules(game: Game) -> None:
    """A quick `check_game` of what would make training wrong, with no regard to dtypes or names."""
    # A false symmetry may show only in one of the ways that a game can end.
    turns = isinstance(game, BoardGame) and game.symmetry != "none"
    _check(game, num_games=32 if turns else 8, seed=0, strict=False)


def _check(game: Game, num_games: int, seed: int, strict: bool) -> None:
    try:
        _check_static(game)
        _Checker(game, num_games, seed, strict).run()
    except _TRACING_ERRORS as error:
        promise = "its rules run under jit, with no Python branch or NumPy call on a state"
        raise _broken(game, promise, f": {type(error).__name__}") from error


class View(NamedTuple):
    """All that a game says about a position. What it does not define is None."""

    mask: Any  # bool[A]
    player: Any  # int32[]
    over: Any  # bool[]
    returns: Any  # float32[2]
    count: Any  # int32[]
    nth: Any  # int32[K]
    playout_returns: Any  # float32[2]
    observation: Any  # float32[...]
    chance_probs: Any  # float32[A]
    move_cells: Any  # (int32[A], int32[A])


@functools.partial(jax.jit, static_argnums=0)
def view_all(game: Game, states: State) -> View:
    """The `View` of each of a batch of positions."""
    return jax.vmap(functools.partial(_view, game))(states)


@functools.partial(jax.jit, static_argnums=(0, 3))
def step_all(game: Game, states: State, actions: Any, method: str) -> State:
    """The game's `step`, or another `method` like it, for a batch."""
    return jax.vmap(getattr(game, method))(states, actions)


def _view(game: Game, state: State) -> View:
    try:
        observation = game.observe(state)
    except NotImplementedError:
        observation = None
    ranks = jnp.arange(game.max_legal_actions, dtype=jnp.int32)
    return View(
        mask=game.legal_action_mask(state),
        player=game.current_player(state),
        over=game.is_terminal(state),
        returns=game.returns(state),
        count=game.num_legal_actions(state),
        nth=jax.vmap(game.nth_legal_action, in_axes=(None, 0))(state, ranks),
        playout_returns=game.playout_returns(state),
        observation=observation,
        chance_probs=game.chance_probs(state) if game.has_chance else None,
        move_cells=game.move_cells(state) if isinstance(game, BoardGame) else None,
    )


def _broken(game: Game, promise: str, detail: str = "") -> ValueError:
    return ValueError(f"{type(game).__name__} breaks the promise that {promise}{detail}")


def _check_static(game: Game) -> None:
    """The promises that need no game to be played."""
    try:
        twin = copy.copy(game)
        hashable = hash(game) == hash(twin) and game == twin
    except TypeError:
        hashable = False
    if not hashable:
        raise _broken(game, "it is hashable, like a frozen dataclass with hashable fields")
    for name in ("num_actions", "max_legal_actions", "max_moves"):
        value = getattr(game, name)
        if not isinstance(value, int | np.integer) or value < 1:
            raise _broken(game, f"`{name}` is a positive integer", f": it is {value!r}")
    ends = game.return_range
    is_pair = isinstance(ends, tuple | list) and len(ends) == 2
    finite = is_pair and all(isinstance(end, numbers.Real) and np.isfinite(end) for end in ends)
    if not (finite and ends[0] < ends[1]):
        raise _broken(game, "`return_range` is two numbers, the lower first", f": it is {ends!r}")
    if isinstance(game, BoardGame) and len(game.init().marks) != len(game.piece_types):
        raise _broken(game, "`piece_types` has one name for each of `marks`")
    if isinstance(game, BoardGame) and game.symmetry not in SYMMETRY_NAMES:
        promise = f"`symmetry` is one of {', '.join(map(repr, SYMMETRY_NAMES))}"
        raise _broken(game, promise, f": it is {game.symmetry!r}")


class _Checker:
    """Plays games side by side, with a shadow of each that moves by `playout_step`."""

    def __init__(self, game: Game, num_games: int, seed: int, strict: bool) -> None:
        self.game, self.lanes, self.strict = game, np.arange(num_games), strict
        self.random = np.random.default_rng(seed)
        self.history: list[np.ndarray] = []  # int32[B] each: the actions, or −1 after the end
        self.visited: set[tuple[int, bytes]] = set()  # the lane, and the position
        self.has_cycled = False
        first = jax.tree.map(jnp.asarray, game.init())
        if strict and any(leaf.weak_type for leaf in jax.tree.leaves(first)):
            raise _broken(game, "`init` gives every array a dtype, as in jnp.int32(0)")
        self.start = jax.tree.map(lambda leaf: np.stack([leaf] * num_games), first)
        self.has_shortcut = type(game).playout_step is not Game.playout_step

    def run(self) -> None:
        states = shadows = self.start
        while True:
            view = self.view(states)
            shadow = self.view(shadows) if self.has_shortcut else view
            self.check_position(view)
            agrees = (view.mask == shadow.mask).all(1) & (view.player == shadow.player)
            self.require(agrees | view.over, "`playout_step` offers the moves that `step` does")
            self.watch_for_cycles(states, view)

            actions = self.choose(view, view.mask | shadow.mask)
            after = self.step(states, actions, "step")
            self.require(
                same_positions(states, after) | ~view.over, "a finished game stays as it is"
            )
            if isinstance(self.game, BoardGame):
                self.check_symmetry(self.game, states, view, actions, after)
            if self.strict:
                self.check_notation(states, view, actions)
            if (view.over & shadow.over).all() or len(self.history) >= self.game.max_moves:
                break
            if self.has_shortcut:
                shadows = self.step(shadows, actions, "playout_step")
            states = after
            self.history.append(np.where(view.over, -1, actions))
        same = (view.returns == shadow.playout_returns).all(1)
        self.require(same, "`playout_step` and `playout_returns` give the outcome of `step`")
        self.check_finished(states, view)
        self.check_cap(view)

    def require(self, holds: np.ndarray, promise: str) -> None:
        """Raise unless `holds`, bool[B], is true in every game."""
        if not holds.all():
            played = [int(actions[holds.argmin()]) for actions in self.history]
            raise _broken(
                self.game, promise, f", after the actions {[a for a in played if a >= 0]}"
            )

    def view(self, states: State) -> View:
        view = jax.tree.map(np.asarray, view_all(self.game, states))
        if not self.strict:
            view = view._replace(
                mask=view.mask.astype(bool), over=view.over.astype(bool), observation=None
            )
        by_action = (self.game.num_actions,)
        expected = {
            "legal_action_mask": (view.mask, "bool", by_action),
            "current_player": (view.player, "int32", ()),
            "is_terminal": (view.over, "bool", ()),
            "returns": (view.returns, "float32", (2,)),
            "num_legal_actions": (view.count, "int32", ()),
            "playout_returns": (view.playout_returns, "float32", (2,)),
            "observe": (view.observation, "float32", np.shape(view.observation)[1:]),
            "chance_probs": (view.chance_probs, "float32", by_action),
        }
        for name, (array, dtype, shape) in expected.items():
            if array is None:
                continue
            if array.shape[1:] != shape or (self.strict and array.dtype != dtype):
                found = f": it gives {array.dtype}{list(array.shape[1:])}"
                raise _broken(self.game, f"`{name}` gives {dtype}{list(shape)}", found)
        return view

    def step(self, states: State, actions: np.ndarray, method: str) -> State:
        after = step_all(self.game, states, actions, method)
        if _form(after, self.strict) != _form(states, self.strict):
            promise = f"`{method}` keeps the structure, shapes and dtypes of the state"
            raise _broken(self.game, promise, f": {_form(states)[0]} became {_form(after)[0]}")
        return jax.tree.map(np.asarray, after)

    def choose(self, view: View, legal: np.ndarray) -> np.ndarray:
        """int32[B]: a random action that can happen; in a finished game, any action."""
        if view.chance_probs is not None:
            by_chance = (view.player == CHANCE) & ~view.over
            legal = np.where(by_chance[:, None], view.chance_probs > 0, legal)
        return (self.random.random(legal.shape) + legal).argmax(1).astype(np.int32)

    def watch_for_cycles(self, states: State, view: View) -> None:
        if self.game.can_cycle or self.has_cycled:
            return
        leaves = jax.tree.leaves(states)
        going = np.flatnonzero(~view.over).tolist()
        here = {(lane, b"".join(leaf[lane].tobytes() for leaf in leaves)) for lane in going}
        self.has_cycled = not self.visited.isdisjoint(here)
        self.visited |= here

    def check_finished(self, states: State, view: View) -> None:
        """Finished games are stepped along with their batch, by whatever action comes."""
        everyone = np.tile(np.arange(self.game.num_actions, dtype=np.int32), (len(self.lanes), 1))
        for actions in self.random.permuted(everyone, axis=1).T[:_MOST_TRIED_AT_THE_END]:
            same = same_positions(states, self.step(states, actions, "step"))
            self.require(same | ~view.over, "a finished game stays as it is")

    def check_cap(self, view: View) -> None:
        """The cap calls a game a draw, which is right only where play could go on for ever."""
        game, cut = self.game, int((~view.over).sum())
        is_chosen = _states_its_own(game, "max_moves")
        # Training goes ahead with a cap that was chosen, and says how many games it ended.
        if not cut or game.can_cycle or (is_chosen and not self.strict):
            return
        if self.has_cycled and (is_chosen or 2 * cut <= len(self.lanes)):
            return
        raise _broken(
            game,
            f"its games end within `max_moves`, which is {game.max_moves}",
            f": {cut} of {len(self.lanes)} random games did not, and would count as draws. Raise "
            "`max_moves`, or set `can_cycle = True` if play can go on for ever",
        )

    def check_position(self, view: View) -> None:
        require, count = self.require, view.mask.sum(1)
        require((count == 0) == view.over, "the mask is all False exactly when the game is over")
        known = np.isin(view.player, (0, 1, CHANCE))
        require(known | view.over, "`current_player` is 0, 1 or CHANCE")
        self.check_returns(view)
        require(view.count == count, "`num_legal_actions` agrees with the mask")
        require(count <= self.game.max_legal_actions, "`max_legal_actions` is never exceeded")
        rising = np.argsort(~view.mask, axis=1, kind="stable")[:, : count.max()]
        unused = np.arange(count.max())[None] >= count[:, None]
        listed = ((view.nth[:, : count.max()] == rising) | unused).all(1)
        require(listed, "`nth_legal_action` lists the mask in rising order")
        if view.observation is not None:
            finite = np.isfinite(view.observation).reshape(len(count), -1).all(1)
            require(finite, "`observe` is finite")
        self.check_chance(view)
        if isinstance(self.game, BoardGame):
            self.check_move_cells(self.game, view)

    def check_returns(self, view: View) -> None:
        game, require, returns = self.game, self.require, view.returns
        require(np.isfinite(returns).all(1), "`returns` are finite")
        require(~returns.any(1) | view.over, "`returns` are zero until the end")
        balanced = np.isclose(returns[:, 0], -returns[:, 1], atol=1e-6)
        require(balanced, "`returns` are zero-sum: what one player wins, the other loses")
        # The methods for hidden games need no range, so those may leave it unsaid.
        if not game.hidden_information or _states_its_own(game, "return_range"):
            low, high = game.return_range
            inside = np.isclose(returns, returns.clip(low, high), atol=0) | ~view.over[:, None]
            found = f"{returns.flat[inside.argmin()]:g}"
            promise = f"`returns` lie in `return_range`, from {low:g} to {high:g}: one is {found}"
            require(inside.all(1), promise)

    def check_chance(self, view: View) -> None:
        by_choice = (view.player != CHANCE) | view.over
        if view.chance_probs is None:
            self.require(by_choice, "a game in which chance moves has `chance_probs`")
            return
        probs = view.chance_probs
        possible = np.where(view.mask, probs >= 0, probs == 0).all(1)
        valid = possible & np.isclose(probs.sum(1), 1, atol=1e-4)
        self.require(valid | by_choice, "`chance_probs` is a distribution over the legal actions")

    def check_move_cells(self, game: BoardGame, view: View) -> None:
        grid, (origins, targets) = game.grid, view.move_cells
        cells = [NO_CELL, *grid.full.cells()]
        on_board = np.isin(origins, cells) & np.isin(targets, cells)
        self.require((on_board | ~view.mask).all(1), "`move_cells` gives cells or NO_CELL")
        moving = view.mask & (origins != NO_CELL)
        covered = np.ones_like(moving)
        for player in (0, 1):
            moves = moving & (view.player == player)[:, None]
            covered[moves] = _reach(game, player)[origins[moves], targets[moves]]
        self.require(covered.all(1), "`displacements` covers every move")

    def check_symmetry(
        self, game: BoardGame, states: State, view: View, actions: np.ndarray, after: State
    ) -> None:
        """The games take the symmetries in turns, and all of them when one ends."""
        others = len(symmetries(game).cells) - 1
        ending = ((after.winner != ONGOING) & ~view.over).any()
        step = functools.partial(self.step, method="step")
        for turn in range(others if ending else min(others, 1)):
            which = np.int32(1) + (self.lanes + len(self.history) + turn).astype(np.int32) % others
            for holds, what in comparisons(
                game, which, states, view, actions, after, self.view, step
            ):
                if not holds.all():
                    promise = f"its rules have each symmetry of `symmetry = {game.symmetry!r}`"
                    name = symmetry_name(game, which[holds.argmin()])
                    self.require(holds, f"{promise}: {name} changes {what}")

    def check_notation(self, states: State, view: View, actions: np.ndarray) -> None:
        """Notation runs on the host, so the unfinished games take turns."""
        unfinished = np.flatnonzero(~view.over)
        if not len(unfinished):
            return
        game, lane = self.game, unfinished[len(self.history) % len(unfinished)]
        state, others = jax.tree.map(lambda leaf: leaf[lane], states), self.lanes != lane
        legal = np.flatnonzero(view.mask[lane]).tolist()
        self.require(others | (game.legal_actions(state) == legal), "vmap changes no result")
        names = {action: game.action_to_string(state, action) for action in legal}
        unique = len(set(names.values())) == len(legal)
        self.require(others | unique, "every legal action has a name of its own")
        try:
            same = game.string_to_action(state, names[actions[lane]]) == actions[lane]
        except ValueError:
            same = False
        self.require(others | same, "`string_to_action` undoes `action_to_string`")


def _states_its_own(game: Game, member: str) -> bool:
    inherited = getattr(Game, member), getattr(BoardGame, member)
    return getattr(type(game), member) not in inherited or member in vars(game)


def _form(states: State, typed: bool = True) -> Any:
    """The type of each array of a state, such as `int32[3]`, and the structure that holds them."""

    def name(leaf: Any) -> str:
        weak = "weak " if getattr(leaf, "weak_type", False) else ""
        return f"{weak}{leaf.dtype}" * typed + str(list(leaf.shape[1:]))

    leaves, structure = jax.tree.flatten(states)
    return [name(leaf) for leaf in leaves], structure


@functools.lru_cache(maxsize=2)
def _reach(game: BoardGame, player: int) -> np.ndarray:
    """bool[cells, cells]: the pairs of origin and target that `displacements` allows."""
    places = [game.grid.coordinates(cell) for cell in range(game.grid.num_cells)]
    offsets = set(game.displacements(player))
    return np.array([[(to[0] - at[0], to[1] - at[1]) in offsets for to in places] for at in places])
