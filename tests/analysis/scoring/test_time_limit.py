"""A time limit makes an interval wider, never wrong, and leaves nothing loose in a cache."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest

import turnpike_gym as tg
from turnpike_gym.agents.shipped import shipped_agents
from turnpike_gym.analysis.facet import incumbent
from turnpike_gym.analysis.facet.reference import Request
from turnpike_gym.analysis.facet.sampled_bound import BoundReference
from turnpike_gym.analysis.running.rollouts import begin, path
from turnpike_gym.analysis.running.stability import fails_to_recover, growth
from turnpike_gym.envs.loading import preset_names
from turnpike_gym.support import deadline


def lost_sales(holding_cost):
    fields = tg.load_instance("lost-sales").model_dump()
    fields["stocks"][0]["holding_cost"] = holding_cost
    return fields


def is_set():
    return (current := deadline._current.get()) is not None and current.end < math.inf


INSTANCES = {
    "shop": lambda cost: tg.load_instance("two-items", build_ahead=1, holding_cost=cost),
    "machine": lambda cost: tg.load_instance("random-demand", holding_cost=cost),
    "network": lost_sales,
}


@pytest.mark.parametrize("kind", INSTANCES)
@pytest.mark.parametrize("glances", [0, 30])
def test_the_interval_holds_the_optimum_wherever_the_time_runs_out(kind, glances, monkeypatch):
    model, count = INSTANCES[kind](0.3137 + glances / 1000), itertools.count()  # cached nowhere
    with monkeypatch.context() as patch:
        patch.setattr(deadline, "passed", lambda: is_set() and next(count) >= glances)
        hurried = tg.solve(model, time_limit=1)
    whole = tg.solve(model)
    assert whole.exact and whole.lower_bound == pytest.approx(whole.average_cost, rel=2e-3)
    assert hurried.lower_bound <= whole.average_cost + whole.error_bound
    assert hurried.ci95[1] >= whole.average_cost - whole.error_bound
    assert hurried.lower_bound >= 0 and hurried.gap >= 0
    assert "time limit" in hurried.method and "time limit" not in whole.method


@pytest.mark.parametrize("effort", [1e-4, 0.1])
def test_short_windows_do_not_make_a_cost_look_low(effort):
    model = tg.load_model("criss-cross")
    reference = BoundReference(model, tg.lower_bound(model, effort=effort))
    result = reference.against_bound(Request(tg.load_policy("optimal", model), periods=40_000))
    half = result.ci95[1] - result.average_cost  # 1.7 of them make a 99.9% interval
    assert abs(result.average_cost - 2.828829) < 1.7 * half < 0.15 and result.gap_ci95[1] > 0


def test_few_episodes_of_many_items_do_not_look_unstable():
    model, rng = tg.load_model("plant"), np.random.default_rng(0)
    last = path(tg.load_policy("atc", model), begin(model, 0, 8), 5)
    alarms = [growth(model, *-rng.gamma(2, 0.3, (2, 8, 48)), last) for _ in range(300)]
    assert sum(map(bool, alarms)) <= 1
    level = rng.normal(20, 1, (8, 48))
    assert growth(model, 0 * level, level / 20, last) is None  # stock has a cap here
    assert "backlog of M1-1 keeps growing" in growth(model, -level, -2 * level, last)


def test_a_stable_policy_is_preferred_to_one_that_starves_an_item(monkeypatch):
    class Idle(tg.Policy):
        def work(self, states):
            return np.zeros((len(states), self.model.n_work))

    model = tg.load_model("workshop")
    monkeypatch.setattr(incumbent, "make_baseline", lambda name, model: Idle(model))
    assert (
        incumbent.best_known(model, lambda _: {"edd": tg.load_policy("edd", model)}, 600)[0]
        == "edd"
    )
    solved = tg.solve(model, time_limit=0.5)
    assert solved.ci95[1] == math.inf and solved.gap is None and "no stable" in solved.method


def test_only_an_agent_that_is_new_to_an_instance_is_probed(monkeypatch):
    monkeypatch.setattr(deadline, "passed", lambda: False)
    monkeypatch.setattr(incumbent, "fails_to_recover", lambda policy, seed: "it starves an item")
    other = tg.load_model(tg.load_instance("plant", holding_cost=0.3137))
    assert incumbent.best_known(tg.load_model("plant"), shipped_agents, 3)[0] == "pretrained"
    assert incumbent.best_known(other, shipped_agents, 3)[0] == "atc"


@pytest.mark.slow
@pytest.mark.parametrize("preset", preset_names())
def test_a_presets_own_agent_recovers_from_far_starts(preset):
    assert fails_to_recover(tg.load_policy("pretrained", preset), seed=0) is None


@pytest.mark.parametrize(("bound", "asked"), [(100.0, False), (0.01, True)])
def test_agents_are_tried_only_if_the_fitted_rule_is_far_from_the_bound(bound, asked, monkeypatch):
    model, calls = tg.load_model(tg.generate_shop(int(asked), items=2)), []
    monkeypatch.setattr(type(incumbent.baselines_of(model)), "fitted_rule", lambda _: "edd")
    monkeypatch.setattr(incumbent, "lower_bound", lambda _: SimpleNamespace(value=bound))
    incumbent.best_known(model, lambda model: calls.append(model) or {})
    assert bool(calls) == asked


def test_an_incumbent_that_was_found_before_needs_no_trial_and_no_agent(monkeypatch, tmp_path):
    monkeypatch.setenv("TURNPIKE_CACHE", str(tmp_path))
    model, calls = tg.load_model(tg.generate_shop(1, items=2)), []
    monkeypatch.setattr(type(incumbent.baselines_of(model)), "fitted_rule", lambda _: "edd")
    monkeypatch.setattr(incumbent, "lower_bound", lambda _: SimpleNamespace(value=0.01))

    def agents(model):
        return calls.append(model) or {}

    name, _ = incumbent.best_known(model, agents)
    monkeypatch.setattr(incumbent, "trial", pytest.fail)
    assert incumbent.best_known(model, agents)[0] == name and len(calls) == 1
