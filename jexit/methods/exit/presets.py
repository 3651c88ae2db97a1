"""ExIt's defaults for a strong agent in a few minutes: many quick games, and a learnt value."""

from typing import Any, NamedTuple

_SIMULATIONS, _LANES = 64, 128
_UPDATES = 4000  # of the policies in a run, if it has as many moves
_DISCOVERIES = 170  # patterns for each player over a run, if it has as many games and the room
_ROOMY = 256  # patterns
_CASES = 10_000  # the legal moves that a round of discovery looks at


class _Recipe(NamedTuple):
    games: int  # fewer where games are long or boards large
    length: int  # the moves of a typical game
    choices: int  # the legal moves of a typical position
    playout_weight: float = 0.0  # where random play says little, the value alone is far cheaper
    amaf: bool = False  # for games in which a cell is worth the same whenever it is taken
    large_tuples: bool = False
    quiet: bool = False  # whether most moves change the value little, as where pieces move
    exploration: float = 1.5
    simulations: int = _SIMULATIONS
    prior_scale: float = 1.0  # 0 where patterns mislead the search, or cost more than they give


_USUAL = _Recipe(1000, 50, 20, 0.3)
_RECIPES = {
    "amazons": _Recipe(2000, 140, 30, 0.5, quiet=True, simulations=24, prior_scale=0),
    "ard_ri": _Recipe(2500, 40, 15, quiet=True, exploration=0.5),
    "breakthrough": _Recipe(1500, 60, 25, quiet=True, exploration=0.5),
    "connect_four": _Recipe(10_000, 30, 7, 0.3, large_tuples=True),
    "english_draughts": _Recipe(2000, 100, 6, quiet=True, exploration=2.5, prior_scale=0),
    "fanorona": _Recipe(1200, 70, 8, quiet=True, exploration=0.5),
    "go_5": _Recipe(5000, 35, 15, 0.5, large_tuples=True),
    "go_6": _Recipe(1200, 50, 22, 0.5, amaf=True, exploration=0.8),
    "gomoku": _Recipe(4000, 15, 210),
    "hex_7": _Recipe(6000, 22, 40, 0.4, amaf=True, exploration=0.8, large_tuples=True),
    "hex_11": _Recipe(1000, 65, 95, 0.7, amaf=True, exploration=0.8),
    "knightthrough": _Recipe(2000, 30, 35, quiet=True, exploration=0.5),
    "konane": _Recipe(1200, 85, 15, quiet=True, exploration=0.5),
    "othello": _Recipe(1600, 60, 9),
    "pentalath": _Recipe(2000, 30, 55),
    "reversi": _Recipe(1600, 60, 9),
    "surakarta": _Recipe(500, 130, 25, quiet=True, exploration=0.5),
    "tablut": _Recipe(1500, 40, 55, quiet=True, exploration=0.5),
    "teeko": _Recipe(3000, 30, 16, quiet=True, exploration=0.5),
    "yavalath": _Recipe(4000, 20, 50),
}
_LINE_GAMES = "connect_four", "gomoku", "othello", "reversi", "teeko"


def strong_defaults(game_id: str, given: Any, asked: set[str]) -> dict[str, Any]:
    """They follow those options of the config `given` that the user `asked` for."""
    recipe = _RECIPES.get(game_id, _USUAL)
    simulations = given.simulations if "simulations" in asked else recipe.simulations
    games = max(recipe.games * recipe.simulations // max(simulations, recipe.simulations), 1)
    games = given.games if "games" in asked else games
    roomy = given.max_patterns >= _ROOMY  # or the first patterns might not fit
    wants_playouts = "playouts" in asked and not recipe.playout_weight
    return {
        "games": games,
        "simulations": simulations,
        "parallel_games": _LANES if games >= 8 * _LANES else _LANES // 2,
        "value": True,
        "solve": True,
        "cues": roomy,
        "stagger": recipe.length,
        "playout_weight": _USUAL.playout_weight if wants_playouts else recipe.playout_weight,
        "amaf": recipe.amaf,
        "large_tuples": recipe.large_tuples,
        "exploration": recipe.exploration,
        "prior_scale": recipe.prior_scale,
        **({"bootstrap": 0.1, "value_damping": 0.003} if recipe.quiet else {}),
        "playouts": "uniform",
        "learning_rate": 0.0015,
        "batch_size": 32,
        "updates_per_move": min(max(_UPDATES / (games * recipe.length), 1e-3), 1),
        "buffer_size": min(max(games * recipe.length // 8, 2500), 30_000),
        "max_patterns": 192 if game_id in _RECIPES else _ROOMY,
        "long_diagonals": roomy and game_id.startswith(_LINE_GAMES),
        "games_per_pattern": min(max(games // _DISCOVERIES, 1), 10**6),
        "discovery_batch": 16,
        "discovery_positions": min(max(_CASES // recipe.choices, 100), 1000),
        "discovery_instances": 24,
    }
