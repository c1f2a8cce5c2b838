"""Variants of `factory`, and cases for the further fields."""

import copy
import itertools
from typing import Any

import numpy as np

from turnpike_gym import load_instance

Network = dict[str, Any]


def _preset(name: str) -> Network:
    return load_instance(name).model_dump(mode="json", exclude_none=True)


def _queues(costs: list[float], arrivals: list[float], service: list[float]) -> Network:
    """Return one server with classes of job, on a uniformised clock."""
    names = [f"class-{k}" for k in range(len(costs))]
    clock = [{"rate": x, "arrivals": {name: 1}} for name, x in zip(names, arrivals, strict=True)]
    clock += [{"rate": x, "completes": [name]} for name, x in zip(names, service, strict=True)]
    return {
        "model": "network",
        "stocks": [{"name": name, "holding_cost": x} for name, x in zip(names, costs, strict=True)],
        "resources": [{"name": "server"}],
        "activities": [{"name": name, "takes": {name: 1}, "needs": ["server"]} for name in names],
        "events": [{"name": "clock", "seen": False, "outcomes": clock}],
    }


def _slotted() -> Network:
    """Return three classes whose arrivals and completions are six independent events."""
    network = _queues([1, 2, 1.5], [0.15, 0.1, 0.1], [0.8, 0.5, 0.6])
    outcomes = network["events"][0]["outcomes"]
    outcomes[0]["rate"], double = 0.09, {"rate": 0.03, "arrivals": {"class-0": 2}}
    events = [[outcomes[0], double], *([outcome] for outcome in outcomes[1:])]
    events = [[*own, {"rate": 1 - sum(x["rate"] for x in own)}] for own in events]
    listed = [{"name": f"e{k}", "seen": False, "outcomes": x} for k, x in enumerate(events)]
    return network | {"events": listed}


def _products(count: int, stock: Network, activity: Network, **resource: float) -> Network:
    """Return products that are made to stock on one resource. Each costs more to hold."""
    names = [f"product-{k}" for k in range(count)]
    return {
        "model": "network",
        "stocks": [{"name": x, "holding_cost": 0.3 + 0.1 * k} | stock for k, x in enumerate(names)],
        "resources": [{"name": "line", **resource}],
        "activities": [{"name": x, "gives": {x: 1}, "needs": ["line"]} | activity for x in names],
    }


def _make_to_stock(demand: object) -> Network:
    """Return two products, where a tick brings either an order or a completion."""
    network = _products(2, {"backorder_cost": 4, "demand": 0}, {})
    names = [stock["name"] for stock in network["stocks"]]
    clock = [{"rate": 0.3, "demand": {name: demand}} for name in names]
    clock.append({"rate": 1, "completes": names})
    return network | {"events": [{"name": "clock", "seen": False, "outcomes": clock}]}


def press(count: int) -> Network:
    """Return lot scheduling with lost sales, at a load of 45% before changeovers."""
    stock = {"lost_cost": 15, "demand": {0: 1 - 0.9 / count, 1: 0.9 / count}}
    return _products(count, stock, {"limit": 2}, capacity=2, setup_time=2, setup_cost=3)


def further_fields() -> dict[str, Network]:
    """Return networks with service times, fixed costs or set-ups, other than the presets."""
    cases = {name: _preset("fixed-cost") for name in ("s-S-mean-23", "s-S-delay", "two-suppliers")}
    cases["s-S-mean-23"]["stocks"][0]["demand"] = {"poisson": 23}
    for name in ("s-S-delay", "two-suppliers"):
        cases[name]["stocks"][0]["demand"] = {"poisson": 4}
        cases[name]["activities"][0] |= {"delay": 1, "limit": 30, "fixed_cost": 30}
    quick = {"name": "quick", "gives": {"shelf": 1}, "limit": 10, "cost": 2, "fixed_cost": 5}
    cases["two-suppliers"]["activities"].append(quick)
    stock, lot = {"backorder_cost": 4, "demand": {"poisson": 2}}, {"limit": 10, "fixed_cost": 6}
    return cases | {
        "shared-line": _products(2, stock, lot, capacity=10),
        "three-classes": _queues([1, 2, 1.5], [0.25, 0.15, 0.2], [1, 0.6, 1.2]),
        "slotted-classes": _slotted(),
        "make-to-stock": _make_to_stock(1),
        "make-to-stock-batches": _make_to_stock({"poisson": 1}),
        "press-3": press(3),
        "press-4": press(4),
    }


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
