"""Runs neither change nor depend on the program around them, and altered weights are refused."""

import json
import random
import shutil
from pathlib import Path

import numpy as np
import pytest
import safetensors.torch
import torch

import turnpike_gym as tg
from turnpike_gym.agents import runs, shipped, training
from turnpike_gym.envs.loading import load_model
from turnpike_gym.support.randomness import global_generators

TINY = {"steps": 3_000, "rounds": 2, "envs": 64, "rollout": 8, "batch_size": 128}
QUICK = {"rounds": 2, "effort": 0.01}
RELEASED = sorted((Path(__file__).parents[1] / "data" / "run-format-1").iterdir())


def global_state():
    _, keys, *place = np.random.get_state()  # noqa: NPY002
    return (
        (random.getstate(), keys.tobytes(), place, torch.get_rng_state().tolist()),
        (torch.get_num_threads(), torch.get_default_dtype(), torch.is_grad_enabled()),
        torch.distributions.Distribution._validate_args,
    )


def weights(folder):
    tensors, _ = runs.load_tensors(Path(folder) / "agent.safetensors")
    return {name: value.tolist() for name, value in tensors.items()}


@pytest.fixture
def users_torch():
    threads = torch.get_num_threads()
    torch.set_num_threads(3)
    torch.set_default_dtype(torch.float64)
    with torch.no_grad(), global_generators(7):
        yield
    torch.set_num_threads(threads)
    torch.set_default_dtype(torch.float32)


def stopped_run(folder, instance, algorithm, settings):
    """Start a run, and leave it with a checkpoint and no agent."""
    run = training.start_run(folder, load_model(instance), algorithm, 0, settings)
    with training.isolated():
        training.learn(run)
    run.agent.unlink()
    return run


@pytest.mark.usefixtures("short_scores")
def test_training_and_loading_leave_the_program_as_it_was(tmp_path, request):
    plain = tg.train(out=tmp_path / "plain", settings=TINY, report=False)
    request.getfixturevalue("users_torch")
    before = global_state()
    tg.train(out=tmp_path / "run", settings=TINY, report=False)
    stopped_run(tmp_path / "stopped", "paper", "ppo", TINY)
    tg.train(out=tmp_path / "stopped", resume=True, report=False)
    tg.load_policy(tmp_path / "run")
    tg.load_policy("pretrained", "crew")
    with pytest.raises(tg.InputError, match="refused"):
        tg.train(out=tmp_path / "wrong", settings={"sb3": {"tau": 1}})
    assert global_state() == before
    assert weights(tmp_path / "run") == weights(tmp_path / "stopped") == weights(plain.folder)


@pytest.mark.slow
def test_a_worker_with_several_threads_trains_the_same_agents(turnpike):
    from distributed import LocalCluster

    command = ["sweep", "paper", "--seeds", "0-2", "--setting", "steps=20000", "--json"]
    command += ["--setting", "rounds=2"]
    with LocalCluster(
        n_workers=1,
        threads_per_worker=3,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        turnpike(*command, "--out", "threads", "--scheduler", cluster.scheduler_address)
    turnpike(*command, "--out", "local", "--jobs", 1)
    for seed in range(3):
        assert weights(f"threads/paper/ppo/seed-{seed}") == weights(f"local/paper/ppo/seed-{seed}")


def retyped(value):
    return value.view({4: torch.int32, 8: torch.int64}[value.element_size()])


def reshaped(value):
    return value[None]


def alter(path, name, change):
    """Change how a tensor's bytes are read, and none of the bytes."""
    tensors = safetensors.torch.load(path.read_bytes())
    path.write_bytes(safetensors.torch.save(tensors | {name: change(tensors[name])}))


def as_format_1(path):
    tensors, notes = runs.load_tensors(path)
    tensors["notes"] = torch.tensor(list(json.dumps(notes).encode()), dtype=torch.uint8)
    path.write_bytes(safetensors.torch.save(tensors | {"checksum": runs._checksum(tensors)}))


@pytest.mark.parametrize("change", [retyped, reshaped, lambda value: value.view(3, 2)])
def test_the_checksum_covers_types_and_shapes(tmp_path, change):
    file = tmp_path / "agent.safetensors"
    runs.save_tensors(file, {"w": torch.ones(2, 3)}, {"steps": 5})
    assert runs.load_tensors(file)[1] == {"steps": 5}
    alter(file, "w", change)
    with pytest.raises(tg.InputError, match=r"damaged: w is .*, not float32\[2, 3\]"):
        runs.load_tensors(file)


def test_a_later_format_is_named(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(runs, "TENSOR_FORMAT", 9)
        runs.save_tensors(tmp_path / "file", {}, {})
    with pytest.raises(tg.InputError, match="formats up to 2, got 9"):
        runs.load_tensors(tmp_path / "file")


@pytest.mark.parametrize("change", [retyped, reshaped])
@pytest.mark.parametrize("source", [*RELEASED, shipped.PRETRAINED / "paper"], ids=lambda p: p.name)
def test_altered_weights_of_format_1_are_refused(tmp_path, source, change):
    folder = shutil.copytree(source, tmp_path / "run")
    tg.load_policy(folder)
    alter(folder / "agent.safetensors", min(weights(folder)), change)
    with pytest.raises(tg.InputError, match="do not fit"):
        tg.load_policy(folder)


@pytest.mark.parametrize(
    ("instance", "algorithm", "settings"),
    [("paper", "ppo", TINY), ("paper", "best", QUICK), ("two-items", "best", QUICK)],
)
def test_an_altered_checkpoint_of_format_1_is_refused(tmp_path, instance, algorithm, settings):
    run = stopped_run(tmp_path, instance, algorithm, settings)
    as_format_1(run.checkpoint)
    sound = run.checkpoint.read_bytes()
    tensors, _ = runs.load_tensors(run.checkpoint)
    one_of_each_kind = {
        tuple(name.split(".")[:2]): name for name in tensors if tensors[name].is_floating_point()
    }
    for name in one_of_each_kind.values():
        for change in (reshaped, lambda value: retyped(value.flatten()).view(value.shape)):
            alter(run.checkpoint, name, change)
            with pytest.raises(tg.InputError, match="checkpoint.safetensors: does not fit"):
                training.finish_run(run, report=False)
            run.checkpoint.write_bytes(sound)
    with training.isolated():
        training.learn(run)
    assert run.agent.exists()


@pytest.mark.slow
def test_a_resumed_run_counts_the_steps_of_its_earlier_rounds(tmp_path, monkeypatch):
    whole = tg.train("two-items", "best", out=tmp_path / "whole", settings=QUICK, report=False)

    def save_and_stop(*arguments):
        runs.save_tensors(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(training, "save_tensors", save_and_stop)
        tg.train("two-items", "best", out=tmp_path / "cut", settings=QUICK, report=False)
    resumed = tg.train(out=tmp_path / "cut", resume=True, report=False)
    assert resumed.result["steps"] == whole.result["steps"]
