"""Environment ids: the package's four, and the user's own."""

from typing import Any

import gymnasium as gym

ENTRY_POINT = "turnpike_gym.envs.env:TurnpikeEnv"
SHOP_TIME_LIMIT = 10_000  # long enough for the published order books of 100 jobs
MACHINE_TIME_LIMIT = 1_000


def time_limit(shop: bool) -> int:
    """Return the period at which episodes are truncated by default."""
    return SHOP_TIME_LIMIT if shop else MACHINE_TIME_LIMIT


def _register(name: str, max_episode_steps: int | None, **kwargs: Any) -> None:
    gym.register(
        name,
        entry_point=ENTRY_POINT,
        vector_entry_point="turnpike_gym.envs.vector:TurnpikeVectorEnv",
        max_episode_steps=max_episode_steps,
        kwargs=kwargs,
    )


def register_ids() -> None:
    """Register the four ids of the ``Turnpike`` namespace."""
    for family, instance, shop in (
        ("SingleMachine", "paper", False),
        ("Tardiness", "three-items", True),
    ):
        for suffix, continuous in ("", False), ("Continuous", True):
            if (name := f"Turnpike/{family}{suffix}-v0") not in gym.registry:
                _register(
                    name, time_limit(shop), instance=instance, continuous=continuous, shop=shop
                )


def register_instance(
    name: str,
    instance: Any,
    *,
    continuous: bool = False,
    max_episode_steps: int | None = None,
    **overrides: Any,
) -> None:
    """Register an instance under an id of your own, for ``gym.make`` and ``gym.make_vec``.

    The instance is checked now and stored in the spec, so its file is not needed afterwards.
    An order book gets no time limit unless `max_episode_steps` is given.
    """
    from .loading import dump_instance, load_instance

    loaded = load_instance(instance, **overrides)
    if max_episode_steps is None and loaded.model != "order-book":
        max_episode_steps = time_limit(loaded.model == "tardiness")
    _register(name, max_episode_steps, instance=dump_instance(loaded), continuous=continuous)
