"""The options of a tree search, which `mcts` and `SearchAgent` both take as keywords."""

import numbers
from dataclasses import dataclass, field
from typing import Any, Literal

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jexit.errors import InputError, require_between, require_count
from jexit.policies.interface import Network, Policy, Value, as_pytree, logits_of, shared_network
from jexit.search.mcts.gumbel import Gumbel
from jexit.search.mcts.rules import PUCT, UCT, Rule
from jexit_envs.core.game import State

STATIC = {"static": True}  # marks a field of a dataclass that is no leaf of its pytree
# The ranges of the options that may be arrays, and so are checked only when they are numbers.
_TRACEABLE = {"root_noise": (0, 1), "noise_concentration": (0.01, 10**6), "temperature": (0, 10**6)}


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class SearchSettings:
    """`mcts` says what each field means."""

    rule: Rule | None = None
    prior: Policy | None = None
    prior_scale: float = field(default=1.0, metadata=STATIC)
    prior_floor: float = field(default=0.0, metadata=STATIC)
    value: Value | None = None
    network: Network | None = None
    playout_policy: Policy | None = None
    playout_weight: float | None = field(default=None, metadata=STATIC)
    max_playout_moves: int | None = field(default=None, metadata=STATIC)
    solve: bool = field(default=False, metadata=STATIC)
    expansion_threshold: int = field(default=0, metadata=STATIC)
    leaves: int | None = field(default=None, metadata=STATIC)
    root_noise: ArrayLike | None = None
    noise_concentration: ArrayLike = 10.0
    extension: float = field(default=0.0, metadata=STATIC)
    choose_by: Literal["visits", "value"] = field(default="visits", metadata=STATIC)
    temperature: ArrayLike | None = None
    resign_below: float | None = field(default=None, metadata=STATIC)

    def __post_init__(self) -> None:
        for name in "rule", "prior", "value", "network", "playout_policy":
            object.__setattr__(self, name, as_pytree(getattr(self, name)))
        if self.network is not None and (self.prior is not None or self.value is not None):
            raise InputError("`network` gives both the prior and the value: leave those out")
        require_between("prior_scale", self.prior_scale, 0, 1000)
        require_between("prior_floor", self.prior_floor, 0, 1)
        require_between("playout_weight", self.mixture, 0, 1)
        if self.mixture < 1 and self.value is None and self.network is None:
            raise InputError("a `playout_weight` under 1 needs a `value` or a `network`")
        require_between("expansion_threshold", self.expansion_threshold, 0, 2**24)
        for name, (low, high) in _TRACEABLE.items():
            if isinstance(getattr(self, name), numbers.Real | str):
                require_between(name, getattr(self, name), low, high)
        if isinstance(self.root_noise, numbers.Real) and not self.root_noise:
            object.__setattr__(self, "root_noise", None)
        if self.root_noise is not None and not self.has_priors:
            raise InputError(
                "`root_noise` is added to priors: give a `prior` or a `network`, "
                "and a `prior_scale` above 0"
            )
        require_between("extension", self.extension, 0, 10)
        if self.choose_by not in ("visits", "value"):
            raise InputError(f"choose_by must be visits or value, not {self.choose_by!r}")
        if self.temperature is not None and self.choose_by == "value":
            raise InputError("`temperature` draws a move by its visits, so it excludes choose_by")
        own_choice = self.temperature is not None or self.extension or self.choose_by != "visits"
        if isinstance(self.rule, Gumbel) and own_choice:
            raise InputError("Gumbel chooses its own move: no temperature, extension or choose_by")
        if self.leaves is not None:
            require_count("leaves", self.leaves, 1 if isinstance(self.rule, Gumbel) else 1024)
        if self.resign_below is not None:
            require_between("resign_below", self.resign_below, -(10**6), 10**6)

    @property
    def has_priors(self) -> bool:
        """Whether the tree holds priors. Uniform ones are neither computed nor stored."""
        return self._is_guided and self.prior_scale != 0

    @property
    def _is_guided(self) -> bool:
        return self.prior is not None or self.network is not None

    @property
    def selection(self) -> Any:
        """The rule, or its default."""
        if self.rule is not None:
            return self.rule
        return PUCT() if self._is_guided else UCT()

    @property
    def mixture(self) -> float:
        """λ: the `playout_weight`, or its default."""
        if self.playout_weight is not None:
            return self.playout_weight
        return float(self.value is None and self.network is None)

    def estimate(
        self, states: State, actions: Array | None = None
    ) -> tuple[Array | None, Array | None]:
        """Logits [B, A], or those of `actions` [B, K], and the values [B]; None where unused."""
        logits: Any = None
        values: Array | None
        network = shared_network(self.prior, self.value) if self.network is None else self.network
        if network is not None:
            logits, values = network(states)
            logits = logits_of(lambda _: logits, states, actions)
        else:
            if self.prior is not None and self.has_priors:
                logits = logits_of(self.prior, states, actions)
            values = self.value(states) if self.value is not None and self.mixture < 1 else None
        if logits is not None and self.prior_scale != 1:
            logits = logits * self.prior_scale if self.has_priors else None
        estimates = logits, values if self.mixture < 1 else None
        return jax.tree.map(lambda array: jnp.asarray(array, jnp.float32), estimates)
