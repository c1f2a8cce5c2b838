"""Training, run folders and resuming."""

import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import torch

import turnpike_gym
from turnpike_gym import InputError, evaluate, load_instance, load_policy, train
from turnpike_gym.agents import training
from turnpike_gym.agents.recipes import learner_class, recipe
from turnpike_gym.agents.sb3.coding import Interface
from turnpike_gym.agents.sb3.models import SET_UPS, features_of
from turnpike_gym.analysis.reports import plots
from turnpike_gym.analysis.reports.page import render_plot
from turnpike_gym.analysis.scoring.curve import CurvePoint
from turnpike_gym.baselines.trials import trial
from turnpike_gym.envs.loading import load_model, preset_names
from turnpike_gym.envs.simulator import Simulator

TINY = {"steps": 3_000, "rounds": 3, "envs": 64, "rollout": 8, "batch_size": 128}
ALGORITHMS = ["ppo", "a2c", "dqn", "sac", "td3"]
RELEASED = Path(__file__).parents[1] / "data" / "run-format-1"


def tiny(algorithm):
    return {k: v for k, v in TINY.items() if (k, algorithm) != ("batch_size", "a2c")}


@pytest.fixture(scope="module")
def default_run(tmp_path_factory):
    return train(out=tmp_path_factory.mktemp("default") / "run")


def test_the_default_run_ends_at_the_optimum(default_run):
    result = json.loads((default_run.folder / "result.json").read_text())
    assert result["average_cost"] == pytest.approx(145 / 24, abs=1e-9)
    assert (result["exact"], result["gap"], result["converged"], result["value_loss"]) == (
        True,
        0,
        True,
        0,
    )
    assert [row["policy"] for row in result["baselines"][:3]] == ["optimal", "turnpike", "match-up"]
    names = sorted(path.name for path in default_run.folder.iterdir())
    assert names == ["agent.safetensors", "report.html", "result.json", "run.json"]
    page = (default_run.folder / "report.html").read_text()
    assert (
        page.count('src="data:image/svg+xml') == page.count("src=") == 4 and "<script" not in page
    )


def test_the_default_curve_goes_from_the_untrained_agent_to_the_optimum(default_run):
    result = default_run.result
    steps, gaps = ([point[key] for point in result["curve"]] for key in ("steps", "gap"))
    assert steps[:5] == [0, 4096, 8192, 12288, 16384] and steps[-1] == result["steps"]
    assert gaps[0] is None or gaps[0] > 1
    assert gaps[-1] == min(gap for gap in gaps if gap is not None) == 0


def test_a_resumed_run_keeps_the_start_of_its_curve(tmp_path):
    def steps_and_weights(folder):
        early = training.learn(training.resume_run(folder)).early
        return {steps: training.fingerprint(weights) for steps, weights in early.items()}

    training.start_run(tmp_path, load_model("paper"), "ppo", 0, TINY)
    unbroken = steps_and_weights(tmp_path)  # which leaves its last checkpoint behind
    assert list(unbroken) == [0, 512] and unbroken[0] != unbroken[512]
    assert steps_and_weights(tmp_path) == unbroken


@pytest.mark.parametrize("reference", [145 / 24, -3.0, 0.0])
@pytest.mark.parametrize("first", [None, 1e-11, 500.0])
def test_a_curve_shows_no_rounding_and_keeps_every_point_in_view(reference, first):
    costs = [first and reference + first, reference * (1 - 1e-12), reference * (1 + 1e-12)]
    curve = [CurvePoint(1000 * k, cost, exact=True) for k, cost in enumerate(costs)]
    figures = []

    def draw(figure):
        plots.learning_curve(figure, curve, reference, "optimum")
        figures.append(figure)

    render_plot(3, draw)
    for axes, floor in zip(figures[0].axes, (reference, 0), strict=False):
        drawn, (low, high) = axes.lines[1].get_ydata(), axes.get_ylim()
        assert low < floor == np.nanmin(drawn) <= np.nanmax(drawn) < high
        assert not axes.yaxis.get_offset_text().get_text()
        assert max(len(label.get_text()) for label in axes.get_yticklabels()) <= 8


@pytest.mark.parametrize(
    "name", [pytest.param("random-demand", marks=pytest.mark.slow), "paper-vendor"]
)
def test_the_same_recipe_solves_other_machines(tmp_path, name):
    assert train(name, out=tmp_path, report=False).result["gap"] <= 0.005


def test_a_run_reloads_without_unpickling(default_run, monkeypatch):
    import pickle

    for module, name in [(pickle, "load"), (pickle, "loads"), (torch, "load")]:
        monkeypatch.setattr(module, name, lambda *_, **__: pytest.fail("unpickled"))
    policy = load_policy(default_run.folder)
    assert policy.predict([[x, 1] for x in (-500, 2, 3, 500)])[0].tolist() == [2, 2, 1, 0]


def test_no_run_is_overwritten(default_run, tmp_path, monkeypatch):
    before = {path: path.read_bytes() for path in default_run.folder.iterdir()}
    with pytest.raises(InputError, match="already exists"):
        train(out=default_run.folder)
    with pytest.raises(InputError, match="started with seed 0, not 1"):
        train(out=default_run.folder, seed=1, resume=True)
    assert train(out=default_run.folder, resume=True).result["gap"] == 0
    assert before == {path: path.read_bytes() for path in default_run.folder.iterdir()}
    monkeypatch.chdir(tmp_path)
    Path("runs/my-shop-ppo-0").mkdir(parents=True)
    assert training.free_folder("../my shop.toml", "ppo", 0) == Path("runs/my-shop-ppo-0-2")


@pytest.mark.parametrize(
    ("file", "damage", "message"),
    [
        ("agent.safetensors", lambda data: data[:200], "agent.safetensors: the file is damaged"),
        ("agent.safetensors", lambda data: data[:-900] + b"\7" * 8 + data[-892:], "checksum"),
        ("agent.safetensors", None, "finish the run with --resume"),
        ("run.json", lambda data: data[:50], "run.json: not valid JSON"),
        (
            "run.json",
            lambda data: data.replace(b'"format": 1', b'"format": 9', 1),
            "reads formats 1 and 2, got 9",
        ),
        ("run.json", lambda data: data.replace(b"32", b"31"), "do not fit"),
        ("run.json", None, "not a run folder"),
    ],
)
def test_a_damaged_run_is_named(default_run, tmp_path, file, damage, message):
    folder = shutil.copytree(default_run.folder, tmp_path / "copy")
    (folder / file).write_bytes(damage((folder / file).read_bytes())) if damage else (
        folder / file
    ).unlink()
    with pytest.raises(InputError, match=message):
        load_policy(folder, "paper")


def test_a_run_for_another_instance_is_refused(default_run):
    with pytest.raises(InputError, match="another instance: its holding_cost is 1.0, not 2.0"):
        load_policy(default_run.folder, load_instance("paper", holding_cost=2))


@pytest.mark.parametrize("instance", ["paper", "crew"])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_resumed_learner_ends_where_an_unbroken_one_does(algorithm, instance):
    model, kind = load_model(instance), learner_class(algorithm)
    settings = recipe(algorithm, model, tiny(algorithm))
    unbroken = kind(model, settings, 1)
    unbroken.train_round(0)
    saved, early = unbroken.state(), unbroken.weights()
    resumed = kind(model, settings, 1)
    resumed.load_state(saved)
    for learner in (unbroken, resumed):
        learner.train_round(1)
    weights = unbroken.weights()
    assert all(torch.equal(value, resumed.weights()[name]) for name, value in weights.items())
    assert not all(torch.equal(value, early[name]) for name, value in weights.items())
    observations = Simulator(model, range(20)).observe()
    first, second = (
        kind.restore(model, settings, weights).predict(observations)[0] for _ in range(2)
    )
    assert np.array_equal(first, second) and (first.dtype == np.float32) == (
        algorithm in ("sac", "td3")
    )


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_resumes_to_the_same_weights(default_run, tmp_path, stop):
    script = Path(turnpike_gym.__file__).parent / "train.py"
    process = subprocess.Popen(
        [sys.executable, script, "--out", tmp_path / "run"], stderr=subprocess.PIPE, text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )  # fmt: skip
    while not (tmp_path / "run" / "checkpoint.safetensors").exists():
        assert process.poll() is None
        time.sleep(0.02)
    process.send_signal(stop)
    errors = process.communicate()[1]
    assert "Traceback" not in errors and ("--resume" in errors) == (stop == signal.SIGINT)
    assert not (tmp_path / "run" / "agent.safetensors").exists()
    train(out=tmp_path / "run", resume=True, report=False)
    ours, theirs = (
        turnpike_gym.agents.runs.load_tensors(f / "agent.safetensors")[0]
        for f in (tmp_path / "run", default_run.folder)
    )
    assert all(torch.equal(ours[name], theirs[name]) for name in theirs)


@pytest.mark.parametrize("algorithm", ["ppo", "sac", "best"])
def test_a_learner_sees_no_solution_and_no_evaluation_seed(algorithm, monkeypatch):
    from turnpike_gym.solvers.items.exact import optimum

    seeds, seed = [], Simulator.seed
    monkeypatch.setattr(
        optimum, "_solve_on", lambda *_: pytest.fail("the learner solved the model")
    )
    monkeypatch.setattr(Simulator, "seed", lambda self, s, *a: (seeds.extend(s), seed(self, s, *a)))
    model = load_model(load_instance("two-items", cycle=7))  # no other test has solved this one
    learner_class(algorithm)(
        model, recipe(algorithm, model, {} if algorithm == "best" else TINY), 0
    ).train_round(0)
    assert seeds and {int(value) >> 62 for value in seeds} == {1}


@pytest.mark.parametrize(
    "instance", [load_instance("random-demand", mean_up=9, mean_down=2), "paper-vendor"]
)
def test_training_rewards_rank_policies_as_the_true_costs_do(instance):
    def charged(level):
        model = load_model(instance)
        interface = Interface(features_of(model), continuous=False, flat=False)
        env = SET_UPS[model.kind].training_env(model, 256, 1, 0, interface)
        policy, total = load_policy(f"base-stock:{level}", instance), 0
        for period in range(1_100):
            total += env.step(policy.predict(env._simulator.states)[0])[1].mean() * (period >= 100)
        return -total / 1_000 * env._scale

    true = [evaluate(f"base-stock:{level}", instance).average_cost for level in (1, 6)]
    assert charged(1) - charged(6) == pytest.approx(true[0] - true[1], abs=0.25)


def test_settings_can_be_changed_and_are_checked(tmp_path):
    model = load_model("paper")
    settings = recipe("ppo", model, {"gamma": 0.9, "layers": [8], "sb3": {"n_epochs": 1}})
    assert learner_class("ppo")(model, settings, 0)._learners[0]._agent.gamma == 0.9
    assert (settings.layers, settings.sb3["n_epochs"], settings.sb3["batch_size"]) == (
        (8,),
        1,
        1024,
    )
    for wrong, message in [
        ({"learning_rat": 1}, "did you mean 'learning_rate'"),
        ({"steps": -1}, "steps: must be greater"),
        ({"sb3": {"tau": 1}}, "unexpected keyword argument 'tau'"),
        ({"envs": 7}, "multiple of twins"),
    ]:
        with pytest.raises(InputError, match=message):
            train(out=tmp_path / "run", settings=wrong)
    assert not (tmp_path / "run").exists()


@pytest.mark.usefixtures("short_scores")
def test_a_shops_report_keeps_names_as_text_and_tensorboard_gets_the_curve(tmp_path):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    shop = turnpike_gym.envs.loading.dump_instance(load_instance("two-items"))
    shop["items"][0]["name"], shop["items"][1]["name"] = "<b>&", r"$\x$"
    trained = train(shop, out=tmp_path, settings=TINY, tensorboard=True)
    page = (tmp_path / "report.html").read_text()
    assert "<b>" not in page and "&lt;b&gt;&amp;" in page and "Through one breakdown" in page
    logged = EventAccumulator(str(tmp_path / "tensorboard")).Reload().Scalars("turnpike/gap")
    assert [event.value for event in logged] == pytest.approx(
        [p["gap"] for p in trained.result["curve"]]
    )


LARGE = {"line", "plant", "workshop", "factory", "six-class", "serial", "warehouse"}


@pytest.mark.parametrize("name", sorted({*preset_names()} - LARGE))
def test_the_shipped_agents_are_near_the_optimum(name):
    result = evaluate("pretrained", name)
    assert result.exact and result.gap <= 0.001


@pytest.mark.parametrize(("name", "least"), [("serial", 14.887742), ("warehouse", 43.238011)])
def test_the_agents_shipped_for_large_stocks_are_near_the_bound(name, least):
    assert evaluate("pretrained", name, periods=50_000).average_cost < 1.002 * least


def test_the_agent_shipped_for_six_classes_beats_last_buffer_first():
    policies = (
        turnpike_gym.load_policy(x, "six-class") for x in ("pretrained", "last-buffer-first")
    )
    own, rule = (trial(policy, 1, 512, 8_000, 24_000)[0].mean() for policy in policies)
    assert own < 0.98 * rule


def test_the_shipped_agents_are_small():
    files = [path for path in turnpike_gym.agents.shipped.PRETRAINED.rglob("*") if path.is_file()]
    assert (
        len(files) == 2 * len({*preset_names(), "general"})
        and sum(path.stat().st_size for path in files) < 2e6
    )


@pytest.mark.parametrize("folder", sorted(RELEASED.glob("*")), ids=lambda path: path.name)
def test_runs_of_format_1_act_as_they_did(folder):
    """These folders stand for what users have stored. They are never regenerated."""
    expected = json.loads((folder / "actions.json").read_text())
    actions, _ = load_policy(folder).predict(expected["observations"])
    assert actions == pytest.approx(np.array(expected["actions"]), abs=1e-4)
