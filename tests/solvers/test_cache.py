"""A kept result is used only if it is what this code wrote for this instance."""

import io
import os
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from turnpike_gym.baselines import trials, turnpike
from turnpike_gym.baselines.shop.registry import ShopBaselines
from turnpike_gym.envs.loading import load_model
from turnpike_gym.solvers import cache
from turnpike_gym.solvers.cache import CacheEntry
from turnpike_gym.solvers.items.prices import supporting as prices
from turnpike_gym.solvers.optimum import solve_optimum
from turnpike_gym.support.source import folder_digest

MODEL = load_model("two-items")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("TURNPIKE_CACHE", str(tmp_path))
    return tmp_path


def edit(file):
    with np.load(file) as kept:
        arrays = {name: x * 2 if x.dtype.kind == "f" else x for name, x in kept.items()}
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    file.write_bytes(buffer.getvalue() + file.read_bytes()[-32:])


def flip_a_bit(file):
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    file.write_bytes(content)


def swap(file):
    other = CacheEntry(load_model("crew"), "slack")
    other.write({"slack": np.array(9.0)})
    other.path.replace(file)


def replace_by_folder(file):
    file.unlink()
    file.mkdir()


@pytest.mark.parametrize(
    "harm",
    [
        edit,
        flip_a_bit,
        swap,
        replace_by_folder,
        lambda file: os.truncate(file, 0),
        lambda file: os.truncate(file, 100),
        lambda file: os.truncate(file, 2**36),
    ],
)
def test_a_harmed_file_is_not_believed(harm):
    entry = CacheEntry(MODEL, "slack")
    entry.write({"slack": np.array(0.5)})
    assert entry.read() == {"slack": 0.5}
    harm(entry.path)
    assert entry.read() is None


def test_a_file_of_other_code_is_not_believed_under_any_name(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(cache, "SOURCE", "older")
        older = CacheEntry(MODEL, "slack")
        older.write({"slack": np.array(0.5)})
    entry = CacheEntry(MODEL, "slack")
    shutil.copy(older.path, entry.path)
    assert entry.read() is None


def test_the_digest_follows_the_source_and_not_its_place(folder):
    root = Path(cache.__file__).parents[1]
    copies = [
        shutil.copytree(root / name, folder / name)
        for name in ("support", "envs", "solvers", "baselines")
    ]
    assert tuple(map(folder_digest, copies)) == cache.SOURCE
    with (folder / "solvers" / "relaxation" / "penalty.py").open("a") as file:
        file.write("ROUNDS = 1\n")
    assert tuple(map(folder_digest, copies)) != cache.SOURCE


def test_a_pickle_is_never_loaded():
    entry = CacheEntry(MODEL, "slack")
    entry.write({"slack": np.array([{}], object)})
    assert entry.read() is None


@pytest.mark.parametrize("limit", ["MAX_FILES", "MAX_FOLDER_BYTES"])
def test_the_longest_unused_files_go_first(folder, monkeypatch, limit):
    (folder / "notes.json").write_text("the user's own")
    entries = [CacheEntry(MODEL, "slack", index) for index in range(4)]
    for age, entry in enumerate(entries[:3]):
        entry.write({"slack": np.array(0.5)})
        os.utime(entry.path, (age, age))
    size = entries[0].path.stat().st_size
    monkeypatch.setattr(cache, limit, 3 if limit == "MAX_FILES" else 3 * size)
    entries[0].read()
    entries[3].write({"slack": np.array(0.5)})
    assert [entry.path.exists() for entry in entries] == [True, False, True, True]
    assert (folder / "notes.json").exists()


def test_prices_are_searched_again_only_after_an_edit(folder, monkeypatch):
    (solution,) = solve_optimum(MODEL).solutions
    searches, search = [], prices._search
    monkeypatch.setattr(prices, "_search", lambda given: searches.append(1) or search(given))
    uncached = prices.part_prices.__wrapped__
    first = uncached(solution)
    assert uncached(solution).bound == pytest.approx(first.bound) and len(searches) == 1
    edit(*folder.glob("*-prices-*"))
    assert uncached(solution).bound == pytest.approx(first.bound) and len(searches) == 2


def test_an_edited_incumbent_is_chosen_again(folder, monkeypatch):
    duels, choose = [], partial(turnpike._best_untrained.__wrapped__, ShopBaselines)

    def beats(challenger, holder, costs, hurried, measured):
        duels.append(challenger)
        return len(duels) % 2 == 1

    monkeypatch.setattr(trials, "_beats", beats)
    assert [choose(MODEL) for _ in range(2)] == ["edd", "edd"]
    assert len(duels) == 2
    (file,) = folder.glob("*-rule-*")
    file.write_bytes(
        file.read_bytes().replace("edd".encode("utf-32-le"), "atc".encode("utf-32-le"))
    )
    assert choose(MODEL) == "edd" and len(duels) == 4
