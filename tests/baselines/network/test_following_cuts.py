"""A network's lookahead follows its best cuts, and comes back from backlogs deeper than those."""

import numpy as np
import pytest

import turnpike_gym as tg
from turnpike_gym.analysis.network.generators import random_network
from turnpike_gym.baselines.network.following_cuts import best_round, with_best_reach

SOLD = {"holding_cost": 1, "backorder_cost": 11.53764254576215}
DEMAND = {0: 0.7873637349522083, 1: 0.10631813252389581, 2: 0.10631813252389581}
ASSEMBLY = {
    "model": "network",
    "stocks": [
        {"name": "a", "holding_cost": 0.4679824619384608},
        {"name": "b", "holding_cost": 0.3738838630141751},
        {"name": "c", "demand": DEMAND, **SOLD},
    ],
    "activities": [
        {"name": "make", "gives": {"a": 1}, "needs": ["m"]},
        {"name": "buy", "gives": {"b": 1}, "delay": 1},
        {"name": "join", "takes": {"a": 1, "b": 1}, "gives": {"c": 1}, "needs": ["n"]},
    ],
    "resources": [
        {"name": "m", "availability": 0.8320177369969537},
        {"name": "n", "availability": 0.932252771150389},
    ],
}


def base_stock(states):
    a, b, c, coming = states[:, :4].T
    return 1.0 * np.column_stack([(a + c < 4) & (a < 6), (b + coming + c < 4) & (b < 6), c < 2])


def test_a_rule_that_gives_up_far_out_is_asked_about_a_nearer_state():
    model = tg.load_model(ASSEMBLY)
    asked = []

    def gives_up(states):
        asked.append(len(states))
        return base_stock(states) * (states[:, 2:3] > -8)

    with_best_reach(model, gives_up, "gives up")
    simulated = len(asked)
    decide = with_best_reach(model, gives_up, "gives up")
    assert len(asked) == simulated > 0  # the second time, the choice is read back
    states = np.zeros((3, model.n_fields))
    states[:, :3] = [[0, 0, -300], [7, 7, -300], [0.5, 3, 1.5]]
    assert decide(states).tolist() == [[1, 1, 1], [0, 0, 1], [1, 0, 1]]


def test_a_sound_rule_is_left_as_it_is():
    assert with_best_reach(tg.load_model(ASSEMBLY), base_stock, "sound") is base_stock


@pytest.mark.slow
def test_lookahead_keeps_making_both_parts_of_an_assembly():
    result = tg.evaluate("lookahead", ASSEMBLY)
    assert result.stable and result.average_cost == pytest.approx(3.20617, rel=0.002)


def test_a_queue_between_stages_is_not_left_standing():
    model = tg.load_model(random_network(506))  # a re-entrant line

    def stalls(states):
        return 1.0 * (states[:, :3] > 0) * (states[:, [1]] < [np.inf, 12, np.inf])

    state = np.zeros((1, model.n_fields))
    state[0, 1] = 22
    assert with_best_reach(model, stalls, "stalls")(state).tolist() == [[0, 1, 0]]


def test_an_earlier_round_is_followed_only_if_it_is_clearly_cheaper():
    model = tg.load_model(ASSEMBLY)

    def hoards(states):
        return base_stock(states - 3 * np.eye(model.n_fields)[2])

    def alike(states):
        return base_stock(states)

    assert best_round(model, [hoards, hoards, base_stock], "last is dear") is base_stock
    assert best_round(model, [base_stock, hoards, alike], "last is as good") is base_stock


def test_lookahead_is_not_left_with_cuts_that_misjudge_batches():
    assert tg.evaluate("lookahead", random_network(610)).gap < 0.05  # the last cuts lose 66%
