"""The kinds of model, and how shared code reaches what is particular to one.

A model has a folder in each layer. Where shared code needs something of a model, it declares a
class, and the model answers with a subclass in the file of the same name in its own folder. So
``Load`` in ``baselines/load.py`` is answered by ``baselines/shop/load.py``.
"""

import inspect
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple, Self, TypeVar

from ..support.errors import InputError

Base = TypeVar("Base")


class Kind(NamedTuple):
    """One kind of model."""

    folders: tuple[str, ...]  # its own, then those of a model that it builds on
    family: str  # of its environment ids
    preset: str | None = None  # the default instance of those ids, if it registers them
    time_limit: int | None = None
    reader: str | None = None  # the function that opens its files, if they are not TOML or JSON


# By the field `model` of an instance.
KINDS = {
    "single-machine": Kind(("machine",), "SingleMachine", preset="paper", time_limit=1_000),
    "tardiness": Kind(("shop",), "Tardiness", preset="three-items", time_limit=10_000),
    "network": Kind(("network",), "Network", preset="criss-cross", time_limit=10_000),
    "order-book": Kind(("orders", "shop"), "Tardiness", reader="turnpike_gym:read_orders"),
    "job-shop": Kind(("routes", "orders"), "Tardiness"),
}


@cache
def own_class(kind: str, base: type[Base]) -> type[Base]:
    """Return a kind's subclass of `base`, or `base` itself where that will do."""
    package, layer, *_, file = base.__module__.split(".")
    for path in (f"{package}.{layer}.{folder}.{file}" for folder in KINDS[kind].folders):
        try:
            members = vars(import_module(path)).values()
        except ModuleNotFoundError as error:
            if not f"{path}.".startswith(f"{error.name}."):
                raise
            continue
        for member in members:
            if base in getattr(member, "__mro__", ()) and member.__module__ == path:
                return member
    if inspect.isabstract(base):
        raise InputError(f"a {kind} instance does not offer {layer}.{file}.{base.__name__}")
    return base


class Aspect:
    """What shared code needs to know of a model on one subject."""

    def __init__(self, model: Any) -> None:
        self.model = model

    @classmethod
    def of(cls, model: Any, *arguments: Any, **keywords: Any) -> Self:
        """Return the model's own answer."""
        return own_class(model.instance.model, cls)(model, *arguments, **keywords)
