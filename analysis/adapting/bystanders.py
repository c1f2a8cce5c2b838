"""Catching a policy that looks at another environment than the one it is scored in.

Such a policy reads masks or states that stand still, and its score would be wrong in silence. An
environment that the policy resets or sets by itself, as a planner does, is its own affair.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from ...envs.env import TurnpikeEnv
from ...envs.family import TurnpikeFamilyEnv
from ...support.errors import InputError


def _refuse(self: Any, *args: Any, **kwargs: Any) -> Any:
    raise InputError(
        "the policy consults an environment that is not the one it is scored in; pass that "
        "environment as the instance, or take the masks as an argument named action_masks"
    )


class _Bystander(TurnpikeEnv):
    usual: type[TurnpikeEnv] = TurnpikeEnv
    step = action_masks = get_state = _refuse

    def reset(self, **options: Any) -> Any:
        self.__class__ = self.usual  # pyright: ignore[reportAttributeAccessIssue]
        return self.reset(**options)

    def set_state(self, state: Any) -> None:
        self.__class__ = self.usual  # pyright: ignore[reportAttributeAccessIssue]
        self.set_state(state)


class _FamilyBystander(_Bystander, TurnpikeFamilyEnv):  # pyright: ignore
    usual = TurnpikeFamilyEnv


_GUARDS = {guard.usual: guard for guard in (_Bystander, _FamilyBystander)}


@contextmanager
def guarded(reached: Iterable[Any], scored_in: TurnpikeEnv) -> Iterator[None]:
    """Make every other environment among the objects `reached` refuse to be consulted."""
    others = [(env, type(env)) for env in reached if type(env) in _GUARDS and env is not scored_in]
    try:
        for env, kind in others:
            env.__class__ = _GUARDS[kind]
        yield
    finally:
        for env, kind in others:
            env.__class__ = kind
