import jax.numpy as jnp
import pytest

import jexit

KUHN = jexit.make("kuhn_poker")


def bets_with_good_cards(states):
    """With J, Q and K it bets 10%, 50% and 90% of the time."""
    odds = 0.1 + 0.4 * jnp.where(states.turn % 2 == 0, states.first, states.second)
    return jnp.log(jnp.stack([1 - odds, odds, odds], axis=1))


def test_the_table_has_every_information_set_and_no_secret():
    found = jexit.explain(KUHN, bets_with_good_cards)
    expected = {
        (player, f"{hands.format(card)} | betting: {betting}"): odds
        for card, odds in zip("JQK", (0.1, 0.5, 0.9), strict=True)
        for player, hands, bettings in (
            (0, "player 0: {} | player 1: ?", ("-", "pass bet")),
            (1, "player 0: ? | player 1: {}", ("pass", "bet")),
        )
        for betting in bettings
    }
    assert len(found.strategy) == 12
    assert {row[:2]: row.probabilities["bet"] for row in found.strategy} == pytest.approx(expected)
    assert "1       player 0: ? | player 1: K | betting: bet       10.0%  90.0%" in repr(found)
    assert found._repr_html_().count("<tr>") == 13


def test_a_position_and_a_large_game_get_no_table():
    assert jexit.explain(KUHN, bets_with_good_cards, "K Q").strategy is None
    dice = jexit.make("liars_dice")
    assert jexit.explain(dice, lambda _: jnp.zeros((1, dice.num_actions))).strategy is None


@pytest.mark.slow
def test_a_search_has_a_table_too(jexit_says):
    status, output, _ = jexit_says("explain", "kuhn_poker", "oos")
    (line,) = (line for line in output.splitlines() if "1: K | betting: bet" in line)
    assert status == 0 and float(line.split()[-1].rstrip("%")) > 90  # the king always calls
