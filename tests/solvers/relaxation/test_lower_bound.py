import itertools
import re
from dataclasses import replace

import numpy as np
import pytest
from planning_shops import draw_shop, in_currency, is_light

from turnpike_gym import compare, evaluate
from turnpike_gym.analysis.facet.bound import lower_bound
from turnpike_gym.analysis.facet.reference import Request
from turnpike_gym.analysis.facet.sampled_bound import BoundReference
from turnpike_gym.analysis.facet.verdict import Thresholds
from turnpike_gym.analysis.models import scorer_of
from turnpike_gym.analysis.running.budget import Budget
from turnpike_gym.analysis.running.rollouts import begin, path
from turnpike_gym.analysis.scoring.scorer import Scorer
from turnpike_gym.baselines.optimal import OptimalPolicy
from turnpike_gym.baselines.shop.rules import DispatchingRule
from turnpike_gym.envs.loading import load_model
from turnpike_gym.envs.shop.generator import generate_shop
from turnpike_gym.envs.shop.model import ShopModel
from turnpike_gym.solvers.items.bounds.duality import path_of, sample_paths
from turnpike_gym.solvers.items.bounds.relaxation import _episode_loss
from turnpike_gym.solvers.optimum import solve_optimum
from turnpike_gym.solvers.relaxation.bound import bound_entry, combine
from turnpike_gym.solvers.relaxation.price_cache import PriceCache
from turnpike_gym.support.errors import InputError, OverloadError, TooLargeError

QUICK, LEAST = 0.05, 0.002
OPTIMA = {
    "paper": 145 / 24,
    "random-demand": 7.488794,
    "two-items": 0.07341562,
    "three-items": 0.07966679,
    "crew": 0.2445041,
    "line": 0.6904890,
}


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("TURNPIKE_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.mark.parametrize(("name", "optimum"), OPTIMA.items())
def test_the_bound_is_just_below_the_optimum(name, optimum):
    model = load_model(name)
    bound = lower_bound(model, effort=QUICK)
    assert bound.value <= bound.estimate
    assert 0.88 * optimum < bound.value <= optimum
    assert (0.8 if isinstance(model, ShopModel) else 0.6) * optimum < bound.sampled
    assert bound.sampled < optimum + 3 * bound.standard_error


@pytest.mark.parametrize("count", [6, pytest.param(40, marks=pytest.mark.slow)])
def test_no_bound_is_above_the_optimum_of_a_random_shop(count):
    drawn, shares = (draw_shop(seed, most_items=2) for seed in itertools.count()), []
    for model in itertools.islice((m for m in drawn if is_light(m, 0.6)), count):
        bound, optimum = lower_bound(model, effort=0.02).value, solve_optimum(model).cost
        assert bound <= optimum + 1e-6
        shares += [bound / optimum] if optimum > 1e-3 else []
    assert np.median(shares) > 0.8


def test_the_penalty_raises_the_bound_and_cuts_its_variance():
    model = load_model("crew")
    penalty = lower_bound(model, effort=QUICK).penalty
    paths = list(sample_paths(model, np.arange(24, dtype=np.uint64), 3000))
    learned, perfect = (
        np.array([p.values(path, 16) for path in paths])
        for p in (penalty, replace(penalty, slopes=[], controls=[]))
    )
    assert learned.mean() > 1.1 * perfect.mean()
    assert learned.std() < 0.8 * perfect.std()


def test_with_nothing_random_the_bound_is_the_optimum():
    item = {"name": "A", "machine": "M", "weight": 2, "release": 1, "due": 1, "work": 2}
    shop = {"model": "tardiness", "cycle": 4, "machines": [{"name": "M"}], "items": [item]}
    assert lower_bound(load_model(shop), effort=LEAST).value == pytest.approx(0.5)


@pytest.mark.parametrize("factor", [2.0**-30, 2.0**26])
def test_the_currency_does_not_matter(factor):
    usual = lower_bound(load_model("crew"), effort=0.01).estimate
    assert lower_bound(in_currency("crew", factor), effort=0.01).estimate / factor == pytest.approx(
        usual, rel=0.02
    )


@pytest.mark.parametrize("change", [{"weight": 0}, {"work": 0}, {"build_ahead": 10_000}])
def test_a_shop_that_need_cost_nothing(change):
    item = {
        "name": "A",
        "machine": "M",
        "weight": 1,
        "release": 0,
        "due": 0,
        "work": {0: 0.5, 1: 0.5},
    }
    machines = [{"name": "unused", "availability": 0}, {"name": "M", "availability": 0.9}]
    shop = {"model": "tardiness", "cycle": 1, "machines": machines, "items": [item | change]}
    assert lower_bound(load_model(shop), effort=LEAST).value == pytest.approx(0, abs=1e-9)


def test_the_margin_is_students():
    sample = np.arange(10.0)
    mean, error, margin = combine([sample, np.ones(5)], 0.99)
    assert (mean, error) == pytest.approx((5.5, sample.std(ddof=1) / 10**0.5))
    assert margin / error == pytest.approx(2.821, abs=1e-3)  # from a table: 99%, 9 degrees


def test_a_kept_bound_is_the_same_bound(own_cache):
    model = load_model("crew")
    fresh, kept = (lower_bound(model, effort=LEAST) for _ in range(2))
    assert kept == fresh  # down to its seconds
    run = next(sample_paths(model, np.zeros(1, np.uint64), 60))
    assert kept.penalty.values(run, 4) == fresh.penalty.values(run, 4)
    assert lower_bound(model, effort=LEAST, seed=1).estimate != fresh.estimate


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:999], bytes.swapcase])
def test_a_damaged_file_is_computed_again(own_cache, damage):
    model = load_model("two-items")
    first, file = lower_bound(model, effort=LEAST), bound_entry(model, 0, LEAST).path
    file.write_bytes(damage(file.read_bytes()))
    assert lower_bound(model, effort=LEAST).value == first.value


def test_the_cache_need_not_be_writable(own_cache):
    own_cache.write_text("a file where the folder should be")
    value = lower_bound(load_model("two-items"), effort=LEAST).value
    assert 0.65 * OPTIMA["two-items"] < value <= OPTIMA["two-items"]


def test_a_bound_that_is_cut_short_is_valid_and_not_kept(own_cache):
    bound = lower_bound(load_model("crew"), time_limit=1e-3)
    assert 0.6 * OPTIMA["crew"] < bound.value <= OPTIMA["crew"]  # some cuts are always made
    assert not own_cache.exists()


@pytest.mark.parametrize(
    ("shop", "options", "error", "message"),
    [
        ("crew", {"time_limit": float("nan")}, InputError, "time limit"),
        ("crew", {"effort": 0}, InputError, "effort"),
        ("crew", {"seed": -1}, InputError, "seed"),
        (generate_shop(0, load=1.1), {}, OverloadError, "cannot keep up"),
        (generate_shop(0, cycle=2000), {}, TooLargeError, "2,000 periods"),
    ],
)
def test_refusals(shop, options, error, message):
    with pytest.raises(error, match=message):
        lower_bound(load_model(shop), **options)


def test_the_mean_loss_is_the_cost_less_the_bound():
    model = load_model("crew")
    bound = lower_bound(model, effort=4 * QUICK)
    asked, start = Request(OptimalPolicy(model)), {"empty": np.zeros(3)}
    loss = BoundReference(model, bound).measure(asked, start, Budget(48, 120, 2400))[0].total
    error = 3 * bound.standard_error + loss.high - loss.mean
    assert loss.mean == pytest.approx(OPTIMA["crew"] - bound.sampled, abs=error)
    assert error < loss.mean


def test_losses_differ_as_penalised_costs_do():
    """Two runs that begin and end together differ in loss by their costs and penalties."""
    model = load_model("crew")
    bound, runs = lower_bound(model, effort=QUICK), []
    for policy in (OptimalPolicy(model), DispatchingRule(model, "edd")):
        run = path(policy, begin(model, 0, 1), 600)
        runs.append((run.states[:, 0], run.work[:, 0], run.cost[:, 0]))
    positions = [states[:, model.position] for states, *_ in runs]
    first, *_, last = np.flatnonzero((positions[0] == positions[1]).all(axis=1)[1:-1]) + 1
    slope = bound.penalty.charges(path_of(model, runs[0][0].T, 0.0)).slope.T
    apart = positions[1] - positions[0]
    expected = (runs[1][2] - runs[0][2])[first:last].sum()
    expected += (slope[first - 1 : last - 1] * apart[first:last]).sum()
    best, worse = (
        _episode_loss(model, *run[:2], bound.penalty.slope, PriceCache())[0] for run in runs
    )
    assert min(best.min(), worse.min()) >= 0
    assert (worse - best)[first - 1 : last - 1].sum() == pytest.approx(expected, abs=1e-2)


def test_what_the_best_policy_known_beats_has_not_converged_however_loose_the_bound():
    model = load_model("crew")
    bound = lower_bound(model, effort=QUICK)
    blind = replace(bound.penalty, slopes=[], controls=[])  # perfect information proves two thirds
    loose = replace(bound, penalty=blind, sampled=0.164, estimate=0.164, value=0.16, proven=0)
    reference = BoundReference(model, loose)
    asked = [
        Request(policy, 1, 30_000, Thresholds())
        for policy in (DispatchingRule(model, "atc"), OptimalPolicy(model))
    ]
    (result, tallies), good = reference.estimate(asked[0], ""), reference.check(asked[1], [])
    poor = reference.check(asked[0], tallies)
    assert (poor.verdict, good.verdict) == ("not converged", "inconclusive")
    assert "more than lookahead" in poor.note and "its action is" in poor.note
    assert re.search(r"proven to be within \d\d\.\d+% of optimal", good.note)
    assert 0.1 < result.gap_ci95[0] < 0.2030 < result.gap_ci95[1]  # its exact gap
    assert good.lower_bound + good.slack > OPTIMA["crew"]
    assert sum(poor.by_machine.values()) == pytest.approx(poor.value_loss)
    assert set(poor.by_item) == {"A", "B", "C"}


def test_a_comparison_holds_each_policy_against_the_cheapest(monkeypatch):
    model = load_model("crew")
    reference = BoundReference(model, lower_bound(model, effort=QUICK))
    reference.incumbent = "edd", DispatchingRule(model, "edd")  # as if nothing better were known
    monkeypatch.setattr(Scorer, "reference", reference)
    monkeypatch.setattr(Scorer, "_chains", lambda self: [])
    (alone,), (beside, best) = (
        compare(model, names, periods=100_000).rows for names in (["atc"], ["atc", "optimal"])
    )
    assert (alone.facet.converged, alone.evaluation.gap_ci95[0]) == (None, 0)
    assert beside.facet.converged is False and "more than optimal" in beside.facet.note
    assert best.evaluation.gap_ci95[0] == 0 and 0.1 < beside.evaluation.gap_ci95[0] < 0.2030


def test_a_large_shop_takes_the_same_road_and_each_start_is_run_once():
    model, batches = load_model("crew"), []

    class Counted(DispatchingRule):
        tabular = False

        def start_episodes(self, simulator, periods):
            batches.append(simulator.states[0, :3].tolist())
            return super().start_episodes(simulator, periods)

    scorer = scorer_of(Request(Counted(model, "edd"), 0, 10_000, Thresholds()))
    scorer.reference = BoundReference(model, lower_bound(model, effort=QUICK))
    result, check = scorer.evaluation, scorer.check
    assert batches == [[0, 0, 0], [0, 0, 0], [-8, -5, -9]]  # the probe, and two starts
    assert result.ci95[0] < evaluate("edd", model).average_cost < result.ci95[1]
    assert result.reference_kind == "lower bound" and check.converged is False
    assert check.value_loss == pytest.approx(result.average_cost - check.lower_bound)
    assert result.gap_ci95[0] < evaluate("edd", model).gap < result.gap_ci95[1]
    assert "its action is" in check.note
