"""Write docs/gallery.md and its pictures from the games' code."""

import dataclasses
import random
from pathlib import Path
from typing import Any

import jax

import jexit
from jexit.explanations.effects import matching_instances
from jexit.explanations.pattern_pictures import match_svg
from jexit_envs import BoardGame, Game, games, make
from jexit_envs.core.game import rules_summary
from jexit_envs.diagrams import heat_svg
from jexit_envs.drawing.svg import gallery_svg

DOCS = Path(__file__).parents[2] / "docs"
LARGEST_PARAMETER = 100
OPENING = """# Gallery of the games

`jexit.make(ID)` gives any of these. A parameter is a keyword, as in `make("hex", size=9)`, or part
of the id, as in `hex_9`; a value outside its range is refused. [Games](games.md) has their
interface, their notation and the sources of their rules. Each picture is from a random game, in
which dark moved first. `python -m experiments.site.gallery_page` writes this page.
"""


def accepted_values(game: Game, name: str) -> str:
    """The values of one parameter, found by trying them."""
    if isinstance(getattr(game, name), bool):
        return f"`{name}`"
    accepted = []
    for value in range(LARGEST_PARAMETER + 1):
        try:
            dataclasses.replace(game, **{name: value})
        except ValueError:
            continue
        accepted.append(value)
    if isinstance(getattr(game, name), float):
        return f"`{name}` any number to ±{accepted[-1]}"
    if accepted[-1] == LARGEST_PARAMETER:
        return f"`{name}` from {accepted[0]}"
    even = len(accepted) > 1 and all(value % 2 == 0 for value in accepted)
    return f"`{name}` {accepted[0]}–{accepted[-1]}{', even' if even else ''}"


def entry(game: Game) -> str:
    observation = "×".join(map(str, jax.eval_shape(lambda: game.observe(game.init())).shape))
    facts = (
        f"{game.num_actions} actions, of which at most {game.max_legal_actions} are legal at once. "
        f"The move cap is {game.max_moves}, and an observation has the shape {observation}."
    )
    if parameters := [accepted_values(game, field.name) for field in dataclasses.fields(game)]:
        facts += f" Parameters: {'; '.join(parameters)}."
    picture = f"![{game.id}](figures/games/{game.id}.svg)"
    return f"## {game.id}\n\n{picture}\n\n{rules_summary(game)}\n\n{facts}\n"


def picture(game: Game) -> str:
    """Early in a game, and before its end."""
    state, choices = game.init(), random.Random(0)
    for _ in range(min(game.grid.num_cells // 4, 20) if isinstance(game, BoardGame) else 4):
        following = game.checked_step(state, choices.choice(game.legal_actions(state)))
        state = state if game.is_terminal(following) else following
    return game.to_svg(state)


def learnt() -> str:
    """For the README: a policy's moves in Hex, and the patterns behind the likeliest."""
    game: Any = make("hex_7")
    explanation: Any = jexit.explain(game, "pretrained", "d4 c5 c4 e3 e2 d3")
    found = explanation.position
    reasons = [share.pattern for share in found.shares if share.weight > 0][:2]
    boards = [
        match_svg(game, found.state, found.action, instance)
        for instance in matching_instances(game, found.state, found.action, reasons)
    ]
    return gallery_svg([heat_svg(game, found.state, found.probabilities), *boards], "")


def main() -> None:
    everyone, folder = [*map(make, games())], DOCS / "figures" / "games"
    page = "\n".join([OPENING, *map(entry, everyone)])
    (DOCS / "gallery.md").write_text(page, encoding="utf-8")
    folder.mkdir(exist_ok=True)
    (folder.parent / "learnt.svg").write_text(learnt(), encoding="utf-8")
    for game in everyone:
        (folder / f"{game.id}.svg").write_text(picture(game), encoding="utf-8")


if __name__ == "__main__":
    main()
