"""The options that make the strongest agent in a given time, from the game's own figures.

docs/minutes.md says how they were chosen.
"""

from typing import Any

_LANES = 256  # of a core. An accelerator gets `_CORES_A_CHIP` times as many
_CORES_A_CHIP = 8
_USES = 4  # of each position, in updates
_WINDOW_BYTES = 2**26  # of the buffers at most, since every checkpoint stores them


def recipe(game: Any, minutes: float, devices: int, accelerated: bool) -> dict[str, Any]:
    cores = devices * (_CORES_A_CHIP if accelerated else 1)
    work = minutes * cores / 8  # 1 for four minutes on two cores
    # Many quick games come first. With more time, a larger network and deeper searches pay.
    simulations = 8 * min(max(round(2.5 * work**0.25), 2), 8)
    # Each lane should play many games, learning in between, however many devices there are.
    most = max(int(8000 * minutes) // devices // 8 * 8, 8)
    lanes = devices * min(_LANES * cores // devices, most)
    places = hasattr(game, "grid") and game.num_actions - game.has_pass == game.grid.num_cells
    window = min(30_000 * max(work, 1) ** 0.5, _WINDOW_BYTES / (16 * game.max_legal_actions + 200))
    return {
        "network": "dense",
        "width": 32 * min(max(round(4 * work**0.2), 3), 16),
        "blocks": 2 if work < 2 else 3,
        # Tables cost a third more time, which pays where a move is just a cell.
        "tuples": 2 if places else 0,
        "expert": "gumbel",
        "simulations": simulations,
        "considered": simulations // 2,
        "exploration": 1.5,
        "solve": True,
        "prior_floor": 0.25,  # or it would not see what a rival unlike itself is about to do
        "sensible": True,  # or in Go, the outcomes of the first many games would be noise
        "parallel_games": lanes,
        "stagger": min(game.max_moves // 2, 60),
        "temperature_moves": 4,
        "random_share": 0.3,  # or it would know only the openings that it likes
        "buffer_size": max(int(window), 8 * lanes),
        "batch_size": lanes,
        "updates_per_move": _USES / (2 * lanes),
        "learning_rate": 0.003,
        "muon_rate": 0.015,
        "weight_decay": 0.02,
        "recency": 20.0,
        "bootstrap": 0.0,
        "horizon": 0.8,
    }
