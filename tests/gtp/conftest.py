import io

import jax
import pytest

import jexit
from jexit.gtp.board import GtpBoard
from jexit.gtp.engine import serve


@pytest.fixture
def answers():
    """What our engine says to each command of a script."""

    def run(game, script, agent="random", simulations=None):
        def make_agent(sized):
            return agent(sized) if callable(agent) else jexit.make_agent(sized, agent, simulations)

        board, output = GtpBoard(jexit.make(game), make_agent, jax.random.key(0)), io.StringIO()
        serve(board, io.BytesIO(script if isinstance(script, bytes) else script.encode()), output)
        return [answer.strip() for answer in output.getvalue().split("\n\n")[:-1]]

    return run
