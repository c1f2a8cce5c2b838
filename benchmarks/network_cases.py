"""The published test beds as networks, and networks that are drawn at random."""

import copy
import itertools
from typing import Any

import numpy as np

from turnpike_gym import load_instance

Network = dict[str, Any]


def _preset(name: str) -> Network:
    return load_instance(name).model_dump(mode="json", exclude_none=True)


def published() -> dict[str, Network]:
    cases = {"tandem": _preset("tandem")}
    for cost, delay in itertools.product((4, 9), (1, 2, 3, 4)):
        case = cases[f"lost-sales-{cost}-{delay}"] = _preset("lost-sales")
        case["stocks"][0]["lost_cost"], case["activities"][0]["delay"] = cost, delay
    for late, fast in itertools.product((95, 495), (5, 10, 20)):
        case = cases[f"dual-sourcing-{late}-{fast}"] = _preset("dual-sourcing")
        case["stocks"][0]["backorder_cost"], case["activities"][1]["cost"] = late, fast
    for arrivals, second in itertools.product((0.3, 0.6, 0.9), (1.5, 1)):
        case = cases[f"criss-cross-{arrivals}-{second}"] = _preset("criss-cross")
        a, c, _, last = case["events"][0]["outcomes"]
        a["rate"], c["rate"], last["rate"] = arrivals, arrivals, second
    return cases


def factory(copies: int) -> Network:
    """Return copies of the preset.

    Each copy sends its overflow to the old mill of the next, so that they do not fall apart.
    """
    one, whole = _preset("factory"), {"stocks": [], "resources": [], "activities": [], "events": []}
    for k, (table, entries) in itertools.product(range(copies), whole.items()):
        for entry in copy.deepcopy(one[table]):
            entry["name"] += f"-{k}"
            for part in (entry, *entry.get("outcomes", ())):
                for field in part.keys() & {"takes", "gives", "arrivals"}:
                    part[field] = {f"{name}-{k}": x for name, x in part[field].items()}
            if "needs" in entry:
                entry["needs"] = [f"{r}-{(k + (r == 'old-mill')) % copies}" for r in entry["needs"]]
            entries.append(entry)
    return {"model": "network", **whole}


def harsh_factory() -> Network:
    """Return the preset at a third of its volume, with more and longer breakdowns."""
    network = _preset("factory")
    for machine in network["resources"]:
        up, down = machine["mean_up"], machine["mean_down"]
        machine.update(capacity=1, mean_up=0.8 * up, mean_down=2 * down)
    for activity in network["activities"]:
        activity["limit"] = 1
    for event in network["events"]:
        rates = np.array([outcome["rate"] for outcome in event["outcomes"]])
        chance, (none, one, *_) = rates @ np.arange(4) / rates.sum() / 3, event["outcomes"]
        event["outcomes"] = [none | {"rate": 1 - chance}, one | {"rate": chance}]
    return network


def _machine(name: str, rng: np.random.Generator, capacity: int = 1) -> dict[str, Any]:
    up, spell = rng.uniform(0.8, 0.95), rng.uniform(1.5, 4)
    lasting = {"mean_up": spell * up / (1 - up), "mean_down": spell}
    return {
        "name": name,
        "capacity": capacity,
        **(lasting if rng.random() < 0.5 else {"availability": up}),
    }


def _sold(name: str, rng: np.random.Generator, mean: float) -> dict[str, Any]:
    law = {0: 1 - mean / 1.5, 1: mean / 3, 2: mean / 3}
    fate = str(rng.choice(["lost_cost", "backorder_cost"]))
    return {"name": name, "holding_cost": 1, "demand": law, fate: rng.uniform(3, 20)}


def _orders(stock: str, rng: np.random.Generator, mean: float) -> dict[str, Any]:
    some, none = {"name": "some", "arrivals": {stock: 1}}, {"name": "none"}
    if rng.random() < 0.5:
        return {"name": stock, "outcomes": [none | {"rate": 1 - mean}, some | {"rate": mean}]}
    on, off = mean / 2, (1 - mean) / 2
    none["next"], some["next"] = {"some": on, "none": 1 - on}, {"some": 1 - off, "none": off}
    return {"name": stock, "outcomes": [none, some]}


KINDS = "assembly", "distribution", "re-entrant line", "routing", "batches", "admission"


def random_network(seed: int) -> tuple[str, Network]:
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    resources, events = [_machine("m", rng), _machine("n", rng)], []

    def held(*names: str) -> list[dict[str, Any]]:
        return [{"name": name, "holding_cost": rng.uniform(0.2, 0.9)} for name in names]

    def step(takes: str, gives: str, needs: str = "", **more: Any) -> dict[str, Any]:
        tables = {"takes": dict.fromkeys(takes, 1), "gives": dict.fromkeys(gives, 1)}
        return {"name": f"{takes}>{gives} {needs}".strip(), **tables, "needs": list(needs), **more}

    if kind == "assembly":
        stocks = [*held("a", "b"), _sold("c", rng, rng.uniform(0.3, 0.55))]
        activities = [step("", "a", "m"), step("", "b", delay=1), step("ab", "c", "n")]
    elif kind == "distribution":
        stocks = [*held("a"), *(_sold(name, rng, rng.uniform(0.3, 0.5)) for name in "bc")]
        resources = [_machine("m", rng, 2)]
        activities = [step("", "a", "m", limit=2), *(step("a", x, limit=2) for x in "bc")]
    elif kind == "re-entrant line":
        stocks, events = held("a", "b", "c"), [_orders("a", rng, rng.uniform(0.18, 0.26))]
        activities = [step("a", "b", "m"), step("b", "c", "n"), step("c", "", "m")]
    elif kind == "routing":
        stocks, events = held("a", "b"), [_orders(x, rng, rng.uniform(0.35, 0.55)) for x in "ab"]
        activities = [
            step("a", "", "m"),
            step("a", "", "n", cost=rng.uniform(0, 2)),
            step("b", "", "n"),
        ]
    elif kind == "batches":
        stocks, resources = [_sold(name, rng, rng.uniform(0.5, 1)) for name in "ab"], resources[:1]
        activities = [
            step("", x, "m", cost=rng.uniform(0, 5)) | {"gives": {x: int(rng.integers(3, 6))}}
            for x in "ab"
        ]
    else:
        stocks, events = held("a", "b"), [_orders("a", rng, rng.uniform(0.6, 0.9))]
        activities = [
            step("a", "b", "m"),
            step("b", "", "n", cost=-rng.uniform(3, 9)),
            step("a", ""),
        ]
    tables = {"stocks": stocks, "activities": activities, "resources": resources, "events": events}
    return kind, {"model": "network", **tables}
