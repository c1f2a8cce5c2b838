"""Evaluation of users' policies: exactness, intervals, instability and bad input."""

import random

import numpy as np
import pytest

import turnpike_gym as tg
from turnpike_gym import InputError, check_facet, compare, evaluate, load_instance, load_policy
from turnpike_gym.analysis.adapting.examined import Examined
from turnpike_gym.analysis.reports.aggregates import summarise
from turnpike_gym.analysis.reports.text_table import Table, to_csv
from turnpike_gym.analysis.running import losses
from turnpike_gym.analysis.scoring import comparison
from turnpike_gym.baselines.policy import Policy


def base_stock(observation, level=4):
    return int(np.clip(level + 1 - observation[0], 0, 2))


def test_a_function_is_evaluated_exactly_with_its_worst_states():
    result = evaluate(base_stock, "paper")
    assert (result.exact, result.stable, result.gap) == (
        True,
        True,
        pytest.approx(5 / 16 / (145 / 24)),
    )
    assert result.losses[0][:3] == ("inventory 3, machine up", "obtain 2", "obtain 1")
    assert sum(loss.loss for loss in result.losses) == pytest.approx(5 / 16)


def test_a_row_of_losses_holds_every_state_that_reads_alike(monkeypatch):
    few = evaluate("edd", "crew")
    monkeypatch.setattr(losses, "ROWS", 10**6)
    every = evaluate("edd", "crew").losses
    assert few.losses == every[:10] and len({row[:3] for row in every}) == len(every) > 100
    assert sum(row.loss for row in every) == pytest.approx(few.average_cost - few.reference, 0.01)


def test_a_predict_that_takes_no_batches():
    class OneAtATime:
        def predict(self, observation):
            inventory, _ = observation
            return base_stock([inventory]), None

    assert evaluate(OneAtATime(), "paper").average_cost == pytest.approx(305 / 48)


@pytest.mark.parametrize(
    ("policy", "what"),
    [
        (lambda o: 0, "backlog"),
        (lambda o: 1, "backlog"),
        (lambda o: 2, "stock"),
        (
            lambda o: base_stock(o) if o[0] > -60 else 0,
            "backlog",
        ),  # gives up where it is rarely seen
        (lambda o: base_stock(o) if o[0] > -900 else 1, "backlog"),
        (lambda o: base_stock(o) if o[0] > 0 else 1 + o[0] % 2, "backlog"),
        ("random", "backlog"),
    ],
)
def test_an_unstable_policy_gets_no_finite_cost(policy, what):
    result = evaluate(policy, "paper")
    assert (result.stable, result.average_cost, result.gap) == (False, np.inf, None)
    assert what in result.method and check_facet(policy, "paper").converged is False


def test_a_far_but_stable_policy_is_not_called_unstable():
    assert evaluate("base-stock:3000", "paper").average_cost == pytest.approx(2999 + 8 / 3)
    assert evaluate(
        lambda o: 1, load_instance("paper", availability=1)
    ).average_cost == pytest.approx(2)


@pytest.mark.parametrize("limit", [0, 12])
def test_a_shop_policy_that_abandons_an_item_is_unstable(limit):
    rule = load_policy("edd", "two-items")

    class Abandons:
        def predict(self, observations):
            actions = rule.predict(observations)[0]
            return np.where(observations[..., 1:2] < -limit, 1, actions)

    result = evaluate(Abandons(), "two-items")
    assert not result.stable and "backlog of B" in result.method


@pytest.mark.usefixtures("shallow_probe")
def test_a_random_policy_is_simulated_and_its_interval_is_honest():
    rng = random.Random(0)
    result = evaluate(lambda o: base_stock(o, 3 + (rng.random() < 0.02)), "paper", periods=30_000)
    assert not result.exact and "not a fixed function" in result.method
    intervals = [
        evaluate("base-stock:2", "paper", simulate=True, seed=s, periods=16_000).ci95
        for s in range(60)
    ]
    assert 52 <= sum(low <= 77 / 12 <= high for low, high in intervals) < 60


def test_pairing_narrows_the_interval():
    paired, plain = (
        evaluate(p, "paper", simulate=True, periods=50_000) for p in ("base-stock:4", "optimal")
    )
    assert np.ptp(paired.ci95) < 0.6 * np.ptp(plain.ci95)


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ("optimla", "did you mean 'optimal'"),
        ("edd", "no baseline 'edd' for a single-machine"),
        ("base-stock", "needs a whole number"),
        ("base-stock:x", "needs a whole number"),
        ("no_such_module:act", "cannot import 'no_such_module'"),
        ("math:sqr", "did you mean 'sqrt'"),
        ("model.zip", "can run code"),
        (42, "a policy must be"),
        (lambda o: 7, "malformed action 7.* on the observation"),
        (lambda o: 0.5, "set continuous"),
        (lambda o: None, "malformed action None"),
        (lambda o: o[9], "failed on the observation .*IndexError"),
    ],
)
def test_a_wrong_policy_is_named(policy, message):
    with pytest.raises(InputError, match=message):
        evaluate(policy, "paper")


def test_predict_takes_one_observation_or_a_batch():
    policy = load_policy("optimal", instance="paper")
    assert policy.predict(np.float32([0, 1]), deterministic=True)[0].shape == ()
    assert policy.predict(np.zeros((5, 2)))[0].shape == (5,)
    with pytest.raises(InputError, match="2 fields"):
        policy.predict([1, 2, 3])


def test_a_comparison_pairs_each_policy_with_the_cheapest():
    rows = {
        row.policy: row
        for row in compare("two-items", ["random", "edd", "optimal"], periods=40_000).rows
    }
    assert {row.versus for row in rows.values()} == {"optimal"}
    assert rows["edd"].difference.mean == pytest.approx(
        rows["edd"].evaluation.average_cost - 0.07341562
    )
    assert 0 < rows["random"].difference.low < rows["random"].difference.high
    assert all(row.decision_time > 0 for row in rows.values())


def test_episodes_of_unlike_lengths_are_not_paired():
    class Remembering(tg.Policy):
        tabular, remembers = False, True

        def work(self, states):
            return edd.work(states)

    edd, asked = load_policy("edd", "two-items"), {"periods": 200_000, "proof": False}
    policies = {"edd": Remembering(edd.model), "random": "random"}
    first, second = compare("two-items", policies, **asked).rows
    own, other = second.evaluation, first.evaluation
    assert own.sample.budget.length < other.sample.budget.length
    assert second.difference.mean == own.average_cost - other.average_cost
    assert second.difference.high == own.ci95[1] - other.ci95[0]


def test_the_interval_of_a_policy_that_settles_slowly_holds_its_long_run():
    class Settling:
        """Its level is too high in a share of the periods that falls as their square root."""

        periods = 0

        def __call__(self, observation):
            self.periods += 1
            return base_stock(
                observation, 3 + 20 * (self.periods % 256 + 1 < 800 / self.periods**0.5)
            )

    result = evaluate(Settling(), "paper", periods=64_000)
    assert result.ci95[0] < 145 / 24 < result.ci95[1] and "periods in a row" in result.method


def test_a_zero_optimum_leaves_costs_to_be_drawn_and_says_why_there_is_no_gap():
    shop = load_instance("paper", availability=1.0, regular_cost=0)
    result = compare(shop, ["optimal", "base-stock:3"])
    assert result.rows[1].evaluation.gap is None and "optimum may be 0" in repr(result)
    assert result.figure().axes[0].get_xlabel() == "cost per period"


def test_an_agent_of_another_instance_is_refused_by_the_field_that_differs():
    from turnpike_gym.agents.shipped import PRETRAINED

    other = load_instance("lost-sales", **{"stocks.shelf.lost_cost": 7})
    with pytest.raises(InputError, match=r"its stocks\.shelf\.lost_cost is 4\.0, not 7\.0"):
        load_policy(PRETRAINED / "lost-sales", other)


def test_a_decision_is_not_timed_on_states_that_a_shared_planner_has_seen(monkeypatch):
    seeds, begin = [], comparison.begin
    monkeypatch.setattr(comparison, "begin", lambda *x: seeds.append(x[1]) or begin(*x))
    tg.compare("two-items", ["edd", "atc", "wspt"], proof=False)
    assert len(seeds) == len(set(seeds)) == 3


def test_users_text_stays_text_in_tables():
    table = Table(["name"], [["a|b_c <i> $x$ 5% \\input"]])
    assert table.markdown().splitlines()[2] == r"| a\|b\_c \<i\> \$x\$ 5% \\input |"
    assert (
        r"a\textbar{}b\_c \textless{}i\textgreater{} \$x\$ 5\% \textbackslash{}input"
        in table.latex()
    )
    records = [{"policy": "=SUM(A1)", "gap": -0.5, "ci95": (1, 2)}]
    written = to_csv(records, list(records[0]))
    assert written == "policy,gap,ci95_low,ci95_high,format\n'=SUM(A1),-0.5,1,2,1\n"


def test_the_interquartile_mean_and_its_stratified_interval():
    summary = summarise([[0.0, 0.01, 0.02, 0.03], [0.04, 0.05, 0.06, np.inf]])
    assert summary["iqm_gap"] == pytest.approx(0.035)
    assert summary["iqm_gap_ci95"][0] < 0.035 < summary["iqm_gap_ci95"][1]
    assert (
        summary["profile"]["share"][:2] == [1 / 8, 2 / 8]
        and summary["profile"]["share"][-1] == 7 / 8
    )
    # Instances are not resampled, so seeds that agree leave nothing uncertain.
    assert summarise([[0.1] * 4, [0.5] * 4])["iqm_gap_ci95"] == pytest.approx([0.3, 0.3])
    assert summarise([[0.1], [0.5]])["iqm_gap_ci95"] is None


@pytest.mark.parametrize(("name", "starts"), [("two-items", 2), ("paper", 4)])
def test_a_comparison_runs_a_policy_once_from_each_start(name, starts, monkeypatch):
    optimal, begun = load_policy("optimal", name), []

    class Slow(Policy):
        tabular, effort = False, 0.5  # so it is neither tabulated nor probed

        def work(self, states):
            return optimal.work(states)

    def start_episodes(self, simulator, periods):
        begun.extend(np.unique(simulator.states[:, self.model.position], axis=0).tolist())
        return self.work

    monkeypatch.setattr(Examined, "start_episodes", start_episodes)
    policy = Slow(optimal.model)
    (row,) = compare(name, [policy], periods=20_000).rows
    assert len(begun) == len(set(map(tuple, begun))) == starts
    assert row.evaluation.ci95 == pytest.approx(evaluate(policy, periods=20_000).ci95)
    assert row.facet == check_facet(policy, periods=20_000)


def test_the_optimal_policy_has_no_gap_even_if_its_chain_is_too_large(monkeypatch):
    monkeypatch.setattr("turnpike_gym.analysis.items.chains.MAX_STATES", 10)
    result = tg.evaluate("optimal", "two-items")
    assert result.exact and result.gap == 0 and result.average_cost == pytest.approx(0.07341562)
    assert tg.check_facet("optimal", "two-items").converged


@pytest.mark.parametrize("instance", ["three-items", "crew"])
def test_no_two_costly_states_are_worded_alike(instance):
    for rule in ("edd", "weight"):
        states = [loss.state for loss in evaluate(rule, instance).losses]
        assert len(states) == len(set(states)) == 10


def test_a_chain_that_would_not_settle_is_simulated_in_long_episodes(monkeypatch):
    usual = evaluate("edd", "two-items", periods=20_000, simulate=True)
    exact = evaluate("edd", "two-items").average_cost
    monkeypatch.setattr("turnpike_gym.analysis.items.chains.iterate_distribution", lambda *_: False)
    result = evaluate("edd", "two-items", periods=20_000)
    assert "settles too slowly" in result.method
    assert result.sample.budget.warm_up >= 16 * usual.sample.budget.length
    assert abs(result.average_cost - exact) < 1.7 * (result.ci95[1] - result.average_cost)
