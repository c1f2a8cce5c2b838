"""Whether capacity can keep up with demand."""

import numpy as np

from ..envs.errors import InputError, OverloadError
from ..envs.instance import Shop
from ..envs.model import Model
from .joint_load import FULL_LOAD, Overload, joint_overload

_NAMES_SHOWN = 8


def _resource_supply(model: Model, resource: int) -> float:
    """Return the mean use that a resource can be put to, given that its machines fail."""
    machines_up = np.ones(1)
    for uptime in model.uptime[np.unique(model.machine_of[model.needs[resource]])]:
        machines_up = np.convolve(machines_up, [1 - uptime, uptime])
    return float(machines_up @ np.minimum(np.arange(len(machines_up)), model.capacity[resource]))


def demands(model: Model) -> dict[str, tuple[float, float]]:
    """Map each possible bottleneck to the mean work it is asked for and can give, per cycle."""
    shop, work = model.instance, model.mean_work
    if not isinstance(shop, Shop):
        activities, uptime = model.tables.activities, model.uptime[0]
        supply = (
            uptime * activities["limit_up"].sum() + (1 - uptime) * activities["limit_down"].sum()
        )
        return {"the machine": (float(work[0]), float(supply))}
    table = {
        f"machine {name!r}": (work[members].sum(), uptime * model.cycle)
        for name, members, uptime in zip(
            model.machine_names, model.members, model.uptime, strict=True
        )
    }
    for r, resource in enumerate(shop.resources):
        supply = _resource_supply(model, r) * model.cycle
        table[f"resource {resource.name!r}"] = (work[model.needs[r]].sum(), supply)
    earliest = np.array([item.release.low for item in shop.items])
    for i in np.flatnonzero(model.strict_release):
        window = model.cycle - shop.items[i].release.mean
        supply = window * model.uptime[model.machine_of[i]]
        table[f"item {model.item_names[i]!r}, under strict_release,"] = (work[i], supply)
        # Those that cannot start earlier than this one share the rest of the cycle.
        first, machine = shop.items[i].release.low, model.machine_of[i]
        members = model.members[machine]
        late = members[model.strict_release[members] & (earliest[members] >= first)]
        name = (
            f"machine {model.machine_names[machine]!r}, under strict_release from period {first},"
        )
        table[name] = (work[late].sum(), (model.cycle - first) * model.uptime[machine])
    return table


def highest_load(model: Model) -> float:
    """Return the load of the machine, resource or item that is busiest when taken alone."""
    return max(asked / max(given, 1e-300) for asked, given in demands(model).values())


def _listed(kind: str, names: list[str]) -> str:
    shown = ", ".join(map(repr, names[:_NAMES_SHOWN]))
    more = f" and {len(names) - _NAMES_SHOWN:,} more" if len(names) > _NAMES_SHOWN else ""
    return f"{kind}{'s' if len(names) > 1 else ''} {shown}{more}"


def _describe(model: Model, shop: Shop, overload: Overload) -> str:
    culprits = _listed("machine", [model.machine_names[j] for j in overload.machines])
    if overload.resources:
        resources = _listed("resource", [shop.resources[r].name for r in overload.resources])
        culprits += f" and {resources} together"
    if model.strict_release[overload.items].any():
        culprits += ", under strict_release,"
    items = _listed("item", [model.item_names[i] for i in overload.items])
    return (
        f"{culprits} cannot keep up with demand: the load from {items} is at least "
        f"{overload.load:.1%} of what can be done in the periods that allow it, and must be below "
        "100%"
    )


def check_load(model: Model) -> None:
    """Raise unless the instance runs forever and can work off a backlog."""
    if model.finite:
        raise InputError("an order book is finite and has no long run; use `turnpike schedule`")
    unit = "cycle" if model.has_orders else "period"
    for name, (asked, given) in demands(model).items():
        if asked > 0 and asked >= given * FULL_LOAD:
            load = f"{asked / given:.1%}" if given else "infinite"
            raise OverloadError(
                f"{name} cannot keep up with demand: its load is {load} ({asked:.4g} units of work "
                f"a {unit} against a mean capacity of {given:.4g}), and must be below 100%"
            )
    if isinstance(model.instance, Shop) and (overload := joint_overload(model)):
        raise OverloadError(_describe(model, model.instance, overload))


def _supply_variance(model: Model, machine: int) -> float:
    """Return the long-run variance, per period, of a machine's time up."""
    record = model.tables.machines[machine]
    memory = record["survive"] - record["repair"]
    return float(record["uptime"] * (1 - record["uptime"]) * (1 + memory) / (1 - memory))


def queue_moments(model: Model, item: int, competing: np.ndarray) -> tuple[float, float]:
    """Return the spare capacity and the variance, per cycle, of the slowest queue an item is in.

    Only the `competing` items, a mask, count as being in a queue.
    """
    spread = model.work_variance
    machine = model.machine_of[item]
    failures = _supply_variance(model, machine) * model.cycle
    if not model.has_orders:
        asked, given = demands(model)["the machine"]
        activities = model.tables.activities
        swing = (activities["limit_up"] - activities["limit_down"]).sum()
        return given - asked, float(spread[0] + swing**2 * failures)
    window = model.cycle - model.strict_release[item] * np.dot(*model.law(item, "release"))
    queues = [
        (model.machine_of == machine, model.uptime[machine] * model.cycle),
        (np.arange(model.n_items) == item, model.uptime[machine] * window),
    ]
    for r in np.flatnonzero(model.needs[:, item]):
        queues.append((model.needs[r], _resource_supply(model, int(r)) * model.cycle))
    moments = [
        (
            max(supply - model.mean_work[members & competing].sum(), 1e-9),
            spread[members & competing].sum() + failures,
        )
        for members, supply in queues
    ]
    slack, variance = max(moments, key=lambda pair: (pair[1] + 1e-6) / pair[0])
    return float(slack), float(variance)


def settling_time(model: Model, backlog: np.ndarray | float = 0.0) -> float:
    """Estimate the periods that a good policy needs to forget a start with this `backlog`."""
    everything, behind = np.ones(model.n_items, bool), np.broadcast_to(backlog, model.n_items)
    queued = np.bincount(model.machine_of, behind, model.n_machines)[model.machine_of]
    shared = model.needs * (model.needs @ behind / np.maximum(model.capacity, 1))[:, None]
    queued = np.maximum(queued, shared.max(axis=0, initial=0))
    slack, variance = np.array(
        [queue_moments(model, i, everything) for i in range(model.n_items)]
    ).T
    machines = model.tables.machines
    spells = 1 / (1 - abs(machines["survive"] - machines["repair"])).clip(1e-6).min()
    return float(model.cycle * (1 + queued / slack + variance / slack**2).max() + spells)
