"""What a trainer minimises: a loss for each policy, built in or the user's, and sample weights."""

import functools
import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jexit.errors import InputError, first_line, suggest
from jexit.learning.experience import Experience, experience_of
from jexit.policies.interface import probabilities
from jexit_envs.core.game import Game, first_positions

Loss = Callable[[Array, Experience], Array]  # of logits [n, A], or of values [n]: float[n]
Weights = Callable[[Experience], Array]  # float[n]

VALUE = "value"  # the name of the loss that is given values
_RESERVED = VALUE, "explorer", "random", "search"  # they name other things in a run's results
_ILLEGAL = -1e9  # as a logit: finite, so that 0 · ln π is 0, and yet of no weight in a softmax


@dataclass(frozen=True, eq=False)
class Objective:
    game: Game
    losses: Mapping[str, Loss]  # by policy, the main one first, and perhaps `VALUE`
    weights: Weights | None
    own: tuple[str, ...]  # the names of the losses that the user gave
    known: Collection[str]  # the fields of a batch beyond `states`, `legal` and `players`
    known_to_value: Collection[str]

    @staticmethod
    def of(
        game: Game,
        built_in: Mapping[str, Loss],
        losses: Mapping[str, Loss] | None,
        weights: Weights | None,
        known: Collection[str],
        known_to_value: Collection[str] | None = None,
        *,
        adds_policies: bool = False,
    ) -> "Objective":
        """`built_in` with the user's `losses`. What cannot work is refused, with no compiling."""
        losses = {} if losses is None else losses
        if not isinstance(losses, Mapping):
            example = f'{{"{next(iter(built_in))}": loss}}'
            raise InputError(f"`losses` must map names to functions, as in {example}")
        for name in losses.keys() - built_in.keys():
            if not adds_policies:
                raise InputError(f"there is no loss {name!r}: {suggest(str(name), built_in)}")
            if name in _RESERVED or not re.fullmatch(r"[a-z][a-z0-9_]*", str(name)):
                raise InputError(
                    f"{name!r} cannot name a policy: use small letters, digits and _, and none of "
                    f"{', '.join(_RESERVED)}"
                )
        added = {name: losses[name] for name in sorted(losses)}
        objective = Objective(
            game, {**built_in, **added}, weights, tuple(added), known, known_to_value or known
        )
        for name in added:
            arguments = f"{'values' if name == VALUE else 'logits'}, batch"
            attempt = functools.partial(objective._try_loss, name)
            objective._require_one_number_each(f"the loss {name!r}", arguments, attempt)
        if weights is not None:
            objective._require_one_number_each("`weights`", "batch", objective._try_weights)
        return objective

    def of_policy(self, name: str, logits: Array, batch: Experience) -> Array:
        """float32[n]: the loss `name` of `logits` [n, A], whose illegal entries may be anything."""
        return self.losses[name](jnp.where(batch.legal, logits, _ILLEGAL), batch).astype("float32")

    def of_values(self, values: Array, batch: Experience) -> Array:
        return self.losses[VALUE](values, batch).astype("float32")

    def weigh(self, batch: Experience) -> Array:
        """float32[n]: the user's weights, or ones."""
        if self.weights is None:
            return jnp.ones(len(batch.legal), jnp.float32)
        return jnp.asarray(self.weights(batch), jnp.float32)

    def fingerprints(self) -> tuple[dict[str, float | None], float | None]:
        """Numbers by which a resumed run knows the user's losses, and weights, again."""
        losses = {name: _fingerprint(functools.partial(self._try_loss, name)) for name in self.own}
        return losses, None if self.weights is None else _fingerprint(self._try_weights)

    def _try_loss(self, name: str) -> Array:
        logits, batch = self._made_up(self.known_to_value if name == VALUE else self.known)
        outputs = logits[:, 0] if name == VALUE else jnp.where(batch.legal, logits, _ILLEGAL)
        return self.losses[name](outputs, batch)

    def _try_weights(self) -> Array:
        assert self.weights is not None
        return self.weights(self._made_up(self.known)[1])

    def _require_one_number_each(
        self, what: str, arguments: str, attempt: Callable[[], Array]
    ) -> None:
        wanted = f"{what} must be a JAX function of ({arguments}) that gives a number a position"
        try:
            found = jax.eval_shape(attempt)
        except (TypeError, ValueError, AttributeError, IndexError) as error:
            fields = ", ".join(["states", "legal", "players", *self.known])
            raise InputError(f"{wanted}; a batch has {fields}. {first_line(error)}") from error
        if getattr(found, "shape", None) != (self._size,):
            raise InputError(
                f"{wanted}, unreduced, of shape [n]: for {self._size} positions "
                f"({self._size},), not {jax.tree.map(jnp.shape, found)}"
            )

    @property
    def _size(self) -> int:
        """Of a made-up batch. It differs from A, so that a sum over the wrong axis shows."""
        return 5 + (self.game.num_actions == 5)

    def _made_up(self, known: Collection[str]) -> tuple[Array, Experience]:
        """Logits and a batch. Stored fingerprints depend on these numbers, so they must stay."""
        size, actions = self._size, self.game.num_actions

        def wave(pace: float, *shape: int) -> Array:
            return jnp.asarray(np.sin(pace * np.arange(math.prod(shape))).reshape(shape), "float32")

        batch = experience_of(self.game, first_positions(self.game, size))
        fields = {
            "targets": probabilities(wave(2, size, actions), batch.legal),
            "q_values": wave(3, size, actions),
            "outcomes": jnp.sign(wave(2, size)),
            "values": wave(4, size),
            "actions": batch.legal.argmax(axis=1).astype(jnp.int32),
            "durations": jnp.arange(1, size + 1, dtype=jnp.float32),
            "value_targets": wave(6, size),
            "corrections": 1 + wave(5, size) / 2,
        }
        return wave(1, size, actions), batch._replace(**{name: fields[name] for name in known})


def _fingerprint(attempt: Callable[[], Array]) -> float | None:
    with jax.default_matmul_precision("highest"), jax.debug_nans(False):
        results = np.asarray(jax.jit(attempt)(), float)
    number = float(results @ np.arange(1, len(results) + 1))
    return number if math.isfinite(number) else None
