"""For any stack of standard wrappers and any small policy, `evaluate` is a plain loop's figure."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers as w
from hypothesis import given, settings
from hypothesis import strategies as st
from users import MACHINE, SHOP, plain_loop

import turnpike_gym as tg
from turnpike_gym.analysis.running.budget import budget_for
from turnpike_gym.analysis.scoring.scorer import scoring
from turnpike_gym.envs.simulator import stream_seeds


def unbounded(env):
    return gym.spaces.Box(-np.inf, np.inf, env.observation_space.shape, np.float32)


def reversed_actions(env):
    top = getattr(env.action_space, "nvec", None)
    top = env.action_space.n - 1 if top is None else top - 1
    return w.TransformAction(env, lambda action: top - action, env.action_space)


# Each wrapper comes with what a policy does to undo it, well or badly: to observations, to actions.
def same(value):
    return value


WRAPPERS = {
    "negate": (lambda e: w.TransformObservation(e, np.negative, unbounded(e)), np.negative, False),
    "halve": (
        lambda e: w.TransformObservation(e, lambda o: o / 2, unbounded(e)),
        lambda o: 2 * o,
        False,
    ),
    "float64": (lambda e: w.DtypeObservation(e, np.float64), same, False),
    "frames": (lambda e: w.FrameStackObservation(e, 2), lambda o: o[-1], False),
    "old frames": (lambda e: w.FrameStackObservation(e, 3), lambda o: o[-2], False),
    "delay": (lambda e: w.DelayObservation(e, 1), same, False),
    "normalize": (w.NormalizeObservation, lambda o: 2 * o, False),
    "reverse": (reversed_actions, same, True),
    "sticky": (lambda e: w.StickyAction(e, 0.1), same, False),
    "clip rewards": (lambda e: w.ClipReward(e, -1, 0), same, False),
    "normalize rewards": (w.NormalizeReward, same, False),
    "statistics": (lambda e: w.RecordEpisodeStatistics(e, stats_key=str(id(e))), same, False),
    "time limit": (lambda e: w.TimeLimit(e, 40), same, False),
}


class Automaton:
    """Its mode follows a random table, and shifts a base-stock level or a priority."""

    def __init__(self, names, table, shop):
        self.names, self.table, self.shop, self.mode = names, table, shop, 0

    def __call__(self, observation):
        for name in reversed(self.names):
            observation = WRAPPERS[name][1](observation)
        self.mode = self.table[2 * self.mode + int(observation[0] < 0 + 2 * (not self.shop))]
        if self.shop:
            waiting = observation[3:5] - observation[:2]
            action = np.array(
                [1 + int(waiting[1] + self.mode - 1.5 > waiting[0] or waiting[0] <= 0)]
            )
        else:
            action = int(np.clip(2 + self.mode - np.rint(observation[0]), 0, 2))
        return 2 - action if sum(WRAPPERS[name][2] for name in self.names) % 2 else action


@settings(max_examples=20)
@given(
    st.lists(st.sampled_from(list(WRAPPERS)), min_size=1, max_size=4),
    st.lists(st.integers(0, 2), min_size=6, max_size=6),
    st.booleans(),
)
def test_evaluate_agrees_with_a_plain_loop(names, table, shop):
    def make():
        env = gym.make(SHOP, instance="two-items") if shop else gym.make(MACHINE)
        for name in names:
            env = WRAPPERS[name][0](env)
        return env

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("turnpike_gym.analysis.scoring.scorer.fails_to_recover", lambda *_: None)
        policy = tg.load_policy(Automaton(names, table, shop), make())
        with scoring(policy, periods=8_000, simulate=True) as scorer:
            result, budget = scorer.evaluation, budget_for(scorer.asked.policy, 8_000)

    # On the same events the two agree to rounding, once the pairing with the optimum is undone.
    optimal, differences = tg.load_policy("optimal", policy.model), []
    for seed in stream_seeds("evaluation", 0, budget.episodes).tolist():
        run = {"seed": seed, "periods": budget.length, "warm_up": budget.warm_up}
        own = plain_loop(Automaton(names, table, shop), make(), **run)
        differences.append(own - beside(optimal, make().unwrapped, **run))
    if not result.stable:
        assert np.mean(differences) > 10 * result.reference
    elif "sticky" in names:  # its coin is not the same one
        spread = np.std(differences, ddof=1) * (2 / len(differences)) ** 0.5
        assert result.average_cost == pytest.approx(
            result.reference + np.mean(differences), abs=5 * spread
        )
    else:
        assert result.average_cost == pytest.approx(result.reference + np.mean(differences))


KNOWN = {}


def beside(optimal, env, **run):
    key = (optimal.model, *run.values())
    if key not in KNOWN:
        KNOWN[key] = plain_loop(lambda o: optimal.predict(o)[0], env, **run)
    return KNOWN[key]
