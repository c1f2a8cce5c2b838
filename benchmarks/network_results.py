"""The tables of the networks' results page.

Run `python benchmarks/network_results.py` with one of:

    best [WORD]        every seed's gap on the published test beds, or on those with the word
    best fields        the same on the presets with service times, seasons, fixed costs and set-ups
    fields [CASE ...]  other networks with those fields
    random [SEED ...]  networks that nothing was tuned on
    bounds             each kind of lower bound, where the optimum is known
    harsh              the proven gap on a harder form of `factory`
    scale              time and memory, at ten times `factory` too
"""

import sys
import tempfile
import time

from timing import measure  # isort: skip

import gymnasium as gym
import numpy as np
from network_cases import factory, further_fields, harsh_factory
from printing import print_table

import turnpike_gym as tg
from turnpike_gym.agents.isolation import isolated
from turnpike_gym.agents.network.value import BasisLearner
from turnpike_gym.agents.recipes import learner_class, recipe
from turnpike_gym.agents.settings import Settings
from turnpike_gym.analysis.facet.reference import Request
from turnpike_gym.analysis.facet.sampled_bound import BoundReference
from turnpike_gym.analysis.network.generators import SHAPES, random_network
from turnpike_gym.baselines.models import baselines_of
from turnpike_gym.baselines.network.tuning import FAMILIES
from turnpike_gym.envs.interfaces import Model
from turnpike_gym.solvers.optimum import try_optimum
from turnpike_gym.support.rounding import DOWN, UP, number, percent, plain

SMALL = "tandem", "lost-sales", "dual-sourcing", "criss-cross"


def learned(model: Model, seed: int) -> tuple[tg.Policy, float]:
    """Train as `turnpike train --algo best` does, but score no checkpoint."""
    began, settings = time.process_time(), recipe("best", model)
    with isolated():
        learner = learner_class("best")(model, settings, seed)
        for index in range(learner.rounds):
            learner.train_round(index)
        return learner.restore(model, settings, learner.weights()), time.process_time() - began


def gap(policy: object, model: Model) -> str:
    result = tg.evaluate(policy, model)
    if result.gap is None:
        return "unstable"
    return f"{result.gap:.3%}" if result.exact else percent(result.gap, result.gap_ci95)


def seeds_row(name: str, network: object, seeds: int) -> list[str]:
    model = tg.load_model(network)
    policies, seconds = zip(*(learned(model, seed) for seed in range(seeds)), strict=True)
    gaps = [gap(policy, model) for policy in policies]
    return [name, f"{try_optimum(model).cost:.6g}", *gaps, f"{max(seconds):.0f}"]


def best(word: str = "") -> None:
    suite, seeds = tg.load_suite("published"), 5
    small = {name: case for name, case in suite.tests.items() if name.startswith(SMALL)}
    cases = {name: case for name, case in small.items() if word in name}
    if word == "fields":
        cases, seeds = {x: x for x in ("two-classes", "fixed-cost", "seasons", "set-ups")}, 3
    rows = [seeds_row(name, case, seeds) for name, case in cases.items()]
    if not rows:
        raise SystemExit(f"no case holds {word!r}; they are {', '.join(small)}")
    header = ["case", "optimum", *(f"seed {seed}" for seed in range(seeds)), "CPU s"]
    if all(row[0].startswith("criss-cross") for row in rows):
        header[2:2] = "theirs", "their PPO"
        for row in rows:
            row[2:2] = (f"{x.cost:.3f}" for x in suite.published[row[0]][:2])
    print_table(header, rows)


def fields(*names: str) -> None:
    cases = further_fields()
    if not set(names) <= set(cases):
        raise SystemExit(f"the cases are {', '.join(cases)}")
    rows = (seeds_row(name, cases[name], 1) for name in names or cases)
    print_table(["case", "optimum", "seed 0", "CPU s"], rows)


def random_row(seed: int) -> tuple[object, ...]:
    kind, network = SHAPES[seed % len(SHAPES)], random_network(seed)
    solved = tg.solve(model := tg.load_model(network))
    rules = set(baselines_of(model).names()) & set(FAMILIES)
    rule = min(rules, key=lambda name: (tg.evaluate(name, model).average_cost, name))
    missed = (solved.average_cost - solved.lower_bound) / abs(solved.average_cost)
    verdict = tg.check_facet("optimal", model, periods=100_000).verdict
    gaps = (gap(policy, model) for policy in (rule, "lookahead", learned(model, 0)[0]))
    return seed, kind, f"{solved.average_cost:.5g}", percent(missed, way=UP), verdict, *gaps


def random(*seeds: str) -> None:
    gaps = "best rule", "`lookahead`", "`best`"
    header = "seed", "kind", "optimum", "prices miss", "`optimal`", *gaps
    print_table(header, (random_row(int(seed)) for seed in seeds or range(600, 612)))


def bounds() -> None:
    rows = []
    for name in ("tandem", "criss-cross", "lost-sales", "dual-sourcing"):
        solved, bound = tg.solve(name), tg.lower_bound(name, effort=0.3)
        shares = np.array([solved.lower_bound, bound.proven, bound.sampled]) / solved.average_cost
        rows.append([f"`{name}`", *(percent(share, way=DOWN) for share in shares)])
    print_table(["preset", "by prices", "by SDDP", "information relaxation"], rows)


def harsh() -> None:
    model = tg.load_model(harsh_factory())
    bound, rows = tg.lower_bound(model), []
    for name, policy in (
        ("best", learned(model, 0)[0]),
        ("priority", tg.load_policy("priority", model)),
    ):
        result = BoundReference(model, bound).against_bound(Request(policy, 0))
        cost = number(result.average_cost, result.ci95)
        proven = percent(result.gap_ci95[1], places=1, way=UP)
        rows.append([name, cost, plain(bound.value, 4, DOWN), proven])
    print_table(["policy", "cost", "bound", "proven gap"], rows)


def job(name: str, copies: str) -> None:
    """Print the CPU seconds of one job, after a first try that compiles."""
    model = tg.load_model(factory(int(copies)))
    env = gym.make_vec("Turnpike/Network-v0", 1_024, instance=model.instance, threads=1)
    env.reset(seed=0)
    actions = env.action_space.sample()
    states = iter(np.array([env.step(actions)[0] for _ in range(30)][-1]))
    jobs = {
        "a step of 1,024 environments": (lambda: env.step(actions), 200),
        "a decision of `lookahead`": (
            lambda: tg.load_policy("lookahead", model).predict(next(states)),
            20,
        ),
        "tuning `priority`": (lambda: tg.load_policy("priority", model), 0),
        "a round of `best`": (
            lambda: BasisLearner(model, Settings(rounds=1, effort=1 / 3), 0).train_round(0),
            0,
        ),
        "the bound, at effort 0.1": (lambda: tg.lower_bound(model, effort=0.1), 0),
    }
    work, repeats = jobs[name]
    if repeats:
        work()
    began = time.process_time()
    for _ in range(max(repeats, 1)):
        work()
    print((time.process_time() - began) / max(repeats, 1))


def scale() -> None:
    rows = []
    names = "a step of 1,024 environments", "tuning `priority`", "a decision of `lookahead`"
    with tempfile.TemporaryDirectory() as cache:  # the later jobs find the tuned rule there
        for name in (*names, "a round of `best`", "the bound, at effort 0.1"):
            runs = [
                measure(__file__, "job", name, copies, TURNPIKE_CACHE=cache) for copies in (1, 10)
            ]
            cells = [
                cell for _, peak, out in runs for cell in (plain(float(out), 3), f"{peak:.0f}")
            ]
            rows.append([name, *cells, f"{float(runs[1][2]) / float(runs[0][2]):.1f}"])
    header = "job", "seconds", "peak MB", "at ten times: seconds", "peak MB", "ratio of times"
    print_table(header, rows)


if __name__ == "__main__":
    tables = {table.__name__: table for table in (best, fields, random, bounds, harsh, scale, job)}
    if len(sys.argv) < 2 or sys.argv[1] not in tables:
        raise SystemExit(__doc__)
    tables[sys.argv[1]](*sys.argv[2:])
