"""The suites' generators and their frozen test lists."""

import hashlib
import json
from dataclasses import replace

import gymnasium as gym
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import turnpike_gym as tg
from turnpike_gym.envs.episodes.padding import size_of
from turnpike_gym.solvers.load import check_load

DIGESTS = {"small": "d58ee9e901171ddd", "large": "a5c005a8742b6141", "networks": "bde09dc5357a5fc1"}
SUITES = {name: tg.load_suite(name) for name in DIGESTS}


def fits(suite, instance):
    check_load(model := tg.load_model(instance))
    return all(count <= suite.size.get(name, 0) for name, count in size_of(model).items())


@pytest.mark.parametrize("name", DIGESTS)
def test_a_test_list_never_changes(name):
    tests = SUITES[name].tests
    fields = {
        key: each.model_dump(mode="json", exclude_defaults=True) for key, each in tests.items()
    }
    text = json.dumps(fields, sort_keys=True)
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == DIGESTS[name]
    assert all(fits(SUITES[name], instance) for instance in tests.values())


@settings(max_examples=60)
@given(st.sampled_from(list(SUITES.values())), st.integers(0, 2**31 - 1))
def test_a_draw_is_stable_repeats_and_fits_the_size(suite, seed):
    instance = suite.generator(seed)
    assert fits(suite, instance) and instance == suite.generator(seed)
    assert instance not in suite.tests.values()


def test_the_published_suite_has_its_papers_optima():
    suite = tg.load_suite("published")
    assert len(suite.tests) == 65 and suite.published.keys() <= suite.tests.keys()
    for name in ("criss-cross-0.6-1.5", "fixed-cost-10", "fixed-cost-61"):
        cited = suite.published[name][0].cost
        assert tg.solve(suite.tests[name]).average_cost == pytest.approx(cited, abs=6e-4)
    store = tg.load_model(network := suite.tests["serial-39-4"]).mean_demand[-1]
    assert tg.solve(network).average_cost - 0.8 * store == pytest.approx(14.0312, abs=1e-4)
    assert suite.tests["re-entrant-21"].stocks[-1].name == "q21"


def test_a_benchmark_sets_the_published_figures_beside_a_policy(tmp_path):
    suite, name = tg.load_suite("published"), "criss-cross-0.3-1"
    result = tg.benchmark(replace(suite, tests={name: suite.tests[name]}), "priority", out=tmp_path)
    assert [x["cost"] for x in result.as_dict()["published"].pop(name)] == [0.843, 0.844]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "PPO: 0.844" in page and "Dai and Gluzman" in page
    with pytest.raises(tg.InputError, match="has no generator"):
        gym.make("Turnpike/Family-v0", instances="published")
