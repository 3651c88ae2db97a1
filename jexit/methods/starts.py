"""What a policy has learnt, as the first weights of a trainer: the options and the arrays."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax

from jexit.errors import InputError
from jexit.methods.registry import TAKING
from jexit.policies.models import init_variables
from jexit.policies.networks.dense import DenseNet
from jexit.policies.networks.flax_modules import Module, Variables
from jexit.policies.networks.mlp import MLP
from jexit.policies.networks.resnet import ResNet
from jexit.policies.networks.transfer import Network, carry_network, sizes_of
from jexit.policies.patterns.linear import BoundPatterns, PatternPolicy
from jexit.policies.patterns.pattern import atomic_patterns
from jexit.policies.patterns.transfer import carry_patterns, carry_value, variables_of
from jexit.policies.patterns.tuples import Parameters, TupleValue, usual_shapes
from jexit_envs import Game

_ROOM = 64  # for each player's patterns that are still to be discovered
_USUAL_PATTERNS, _MOST_PATTERNS = 256, 10**4
_METHODS = {DenseNet: ("alphazero",), ResNet: ("alphazero", "exit"), MLP: ("exit-oos",)}


class Carriage(NamedTuple):
    """What a new run takes over, in arrays and in words."""

    variables: Variables  # of its module
    value: Parameters  # some of ExIt's tuples
    carried: list[str]
    left: list[str]


@dataclass(frozen=True)
class PatternStart:
    policy: BoundPatterns
    value: TupleValue | None
    method = "exit"

    def defaults(self, game: Game, planned: Mapping[str, Any]) -> dict[str, Any]:
        """The options under which nothing need be left."""
        carried = carry_patterns(self.policy, game)
        atoms = atomic_patterns(carried.game, long_diagonals=True, cues=True)
        room = max(len({*atoms, *own}) for own in carried.by_player) + _ROOM
        options = {
            name: True for name in ("cues", "long_diagonals") if getattr(carried.module, name)
        }
        if self.value is not None and is_same_game(self.value.game, game):
            options["large_tuples"] = self.value.shapes != usual_shapes(self.value.game, False)
        return options | {"max_patterns": min(max(room, _USUAL_PATTERNS), _MOST_PATTERNS)}

    def carry(self, trainer: Any) -> Carriage:
        game, config, module = trainer.game, trainer.config, trainer.module
        _require_alike(PatternPolicy, module)
        kept, whole = carry_patterns(self.policy, game).within(module)
        left = [f"{count:,} patterns, since {cause}" for cause, count in kept.left.items()]
        if not (count := sum(map(len, kept.by_player))):
            raise InputError(f"no pattern of it fits{''.join(f'; {each}' for each in left)}")
        carried, value = [f"{count:,} patterns of the two players, with their weights"], {}
        if self.value is not None:
            shapes = len(self.value.shapes)
            if not is_same_game(self.value.game, game):
                left.append("the value, since it is of another game")
            elif not config.value:
                left.append("the value, since `value` is off")
            else:
                value = carry_value(self.value, game, config.large_tuples)
                carried += [f"the value's tables of {len(value)} shapes"] * bool(value)
                lacking = f"those of {shapes - len(value)} shapes that this run's value lacks"
                left += [lacking] * (len(value) < shapes)
        return Carriage(variables_of(whole, module.max_patterns), value, carried, left)


@dataclass(frozen=True)
class NetworkStart:
    network: Network
    trained_by: str = ""

    @property
    def method(self) -> str:
        able = _METHODS.get(type(self.network.module), TAKING["start_from"])
        usual = "exit-oos" if self.network.game.hidden_information else "alphazero"
        return self.trained_by if self.trained_by in able else usual

    def defaults(self, game: Game, planned: Mapping[str, Any]) -> dict[str, Any]:
        """The same network, or as large a one as the `planned` minutes would get."""
        source, module, _ = self.network
        if not is_same_game(source, game):
            raise InputError(
                f"its network is for {source.id}, and only patterns carry over to another game"
            )
        options: dict[str, Any] = sizes_of(module)
        if type(module) is DenseNet:
            if planned["minutes"] and planned.get("network") == "dense":
                options |= {name: max(options[name], planned[name]) for name in ("blocks", "width")}
            options["network"] = "dense"
        elif type(module) is ResNet:
            options |= {"network": "resnet", "policy": "resnet"}
        return options

    def carry(self, trainer: Any) -> Carriage:
        game, module = trainer.game, trainer.module
        _require_alike(type(self.network.module), module)
        fresh = jax.jit(lambda key: init_variables(game, module, key))
        new = Network(game, module, fresh(jax.random.key(trainer.config.seed)))
        variables, kept, stretched, left = carry_network(self.network, new)
        carried = [f"its {type(module).__name__}'s weights {_listed(kept)}"]
        carried += [f"of those, {_listed(stretched)} fitted to this board"] * bool(stretched)
        lacking = [f"the weights {_listed(left)}, which have no place here"] * bool(left)
        return Carriage(variables, {}, carried, lacking)


Start = PatternStart | NetworkStart


def is_same_game(first: Game, second: Game) -> bool:
    """But for its options, such as its size."""
    return isinstance(first, type(second)) or isinstance(second, type(first))


def _require_alike(kind: type, module: Module) -> None:
    if type(module) is not kind:
        theirs, ours = (
            "patterns" if each is PatternPolicy else f"a {each.__name__}"
            for each in (kind, type(module))
        )
        raise InputError(
            f"it has {theirs}, but this run would train {ours}: leave out the method and the "
            "options that choose that, or learn from it with --teacher"
        )


def _listed(names: list[str], most: int = 12) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)
