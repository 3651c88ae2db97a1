"""The round robins that close a method's run, beside that of its policies played directly.

Each function gives {title: {name: agent}}. The report rates each round robin by Elo.
"""

from typing import Any

from jexit.evaluation.agents import Agent, PolicyAgent, SearchAgent
from jexit.evaluation.flat_agent import FlatAgent
from jexit.trainers.alphago import AlphaGo
from jexit.trainers.balance import Balance
from jexit.trainers.interface import Trainer

Contests = dict[str, dict[str, Agent]]


def none(trainer: Trainer, variables: Any) -> Contests:
    return {}


def alphago(trainer: AlphaGo, variables: Any) -> Contests:
    """What each stage gave, and the search at three values of λ."""
    game, simulations = trainer.game, trainer.config.agent_simulations
    agents: dict[str, Agent] = {
        name: PolicyAgent(game, trainer.policy(variables, name)) for name in trainer.policy_names
    }
    # It looks one move ahead.
    agents["value"] = FlatAgent(
        game, 1, per_action=True, max_playout_moves=0, value=trainer.value(variables)
    )
    agents["uct"] = SearchAgent(game, simulations)
    for weight in 0.0, 0.5, 1.0:
        options: dict[str, Any] = trainer.search_options(variables) | {"playout_weight": weight}
        agents[f"search, λ = {weight:g}"] = SearchAgent(game, simulations, **options)
    return {"Stages and searches": agents}


def balance(trainer: Balance, variables: Any) -> Contests:
    """Each policy as the base of flat Monte Carlo, which like it fills no eye and never idles."""
    agents: dict[str, Agent] = {
        name: FlatAgent(
            trainer.game.playout_rules,
            trainer.config.flat_playouts,
            per_action=trainer.config.flat_per_move,
            playout_policy=trainer.playout_policy(variables, name),
        )
        for name in trainer.policy_names
    }
    return {"Policies inside flat Monte Carlo": agents}
