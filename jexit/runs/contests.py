"""The round robins that close a method's run, beside that of its policies played directly.

Each function gives {title: {name: agent}}. The report rates each round robin by Elo.
"""

from typing import Any

from jexit.evaluation.agents import Agent
from jexit.trainers.interface import Trainer

Contests = dict[str, dict[str, Agent]]


def none(trainer: Trainer, variables: Any) -> Contests:
    return {}
