"""`jexit.load`: a stored run that can also show its report."""

import os
from typing import Any

from jexit.policies.networks.flax_modules import Module
from jexit.runs.run import StoredRun
from jexit_envs import Game


class Run(StoredRun):
    """What `train` saved. A `checkpoint` is its number of games, and by default the last.

    In a notebook it shows its report.

    Attributes:
      folder: where the run is.
      game: the game that it learnt.
      method: the name of its method.
      config: its options.
      checkpoints: all of them, in rising order.
    """

    def _repr_html_(self) -> str | None:
        from jexit.runs.report.page import report_fragment  # it takes long to import

        return report_fragment(self) if self.checkpoints else None


def load(
    folder: str | os.PathLike[str],
    *,
    game: Game | None = None,
    module: Module | None = None,
    trainer: Any = None,
) -> Run:
    """Open a run folder. Its metrics and results need nothing else.

    It holds no code, so for its policies and agents pass a `game`, `module` or `trainer` of yours
    again. A trainer brings its game and module. Losses, weights, experts and optimisers are not
    needed.
    """
    return Run(folder, game, module, trainer)


def load_with(folder: str | os.PathLike[str], game: Game | None, own: Any) -> Run:
    """`load`, given `own` only if the run takes it."""
    run = load(folder, game=game)
    if not takes(run, own):
        return run
    return load(folder, game=game, **{"module" if isinstance(own, Module) else "trainer": own})


def takes(run: Run, own: Any) -> bool:
    """Whether `own`, a module or a trainer or None, brings a part that the run lacks."""
    parts = ["module"] if isinstance(own, Module) else ["module", "trainer"]
    return own is not None and any(part in run.settings["custom"] for part in parts)
