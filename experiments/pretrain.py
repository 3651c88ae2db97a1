"""Train the patterns that ship as the agent `pretrained`. Each file records its own command."""

import json
from pathlib import Path
from typing import Any

import study

SHIPPED = Path(__file__).parents[1] / "jexit" / "pretrained"
USUAL = {
    "games": 200,
    "simulations": 400,
    "parallel_games": 32,
    "playouts": "uniform",
    "learning_rate": 0.001,
    "updates_per_move": 0.5,
    "checkpoint_every": 1000,
    "final_games": 0,
}
SHORT, LONG, DIAGONALS = {"games": 400}, {"games": 96}, {"long_diagonals": True}
DEPARTURES: dict[str, dict[str, Any]] = {
    "connect_four": SHORT | DIAGONALS,
    "yavalath": SHORT | {"learning_rate": 0.005},
    "hex_7": SHORT,
    "go_5": {},
    "breakthrough": {},
    "knightthrough": {},
    "teeko": DIAGONALS,
    "gomoku": DIAGONALS,
    "reversi": DIAGONALS,
    "go_6": {},
    "hex_11": LONG,
    "konane": LONG,
    "english_draughts": LONG,
    "fanorona": LONG,
    "ard_ri": LONG,
    "tablut": LONG,
    "pentalath": {"simulations": 200},
    "amazons": {"games": 48, "parallel_games": 16, "updates_per_move": 0.25},
    "surakarta": {"games": 32, "simulations": 100, "parallel_games": 16},
}


def work(unit: study.Unit) -> study.Result:
    run = unit.train("run", **USUAL | DEPARTURES[unit.game.id])
    draft = unit.folder / "policies.json"
    draft.unlink(missing_ok=True)
    run.export(draft)
    text = draft.read_text(encoding="utf-8")
    SHIPPED.mkdir(exist_ok=True)
    (SHIPPED / f"{unit.game.id}.json").write_text(text, encoding="utf-8")
    matches = run.evaluation()["matches"]
    return {
        "games": run.checkpoints[-1],
        "simulations": run.config.simulations,
        "patterns": len(json.loads(text)["player_0"]),
        "against_random": {
            m["first"]: m | {"entropy": None} for m in matches if m["second"] == "random"
        },
    }


if __name__ == "__main__":
    study.main("pretrained", __doc__, DEPARTURES, {"shipped": 1}, work)
