"""Calling a user's function or object as its signature asks to be called."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from ...support.errors import InputError, quote

MASK_NAMES = ("action_masks", "action_mask", "masks", "mask")
# The `predict` of these takes batches and adds nothing of its own to the network's answer.
_LIBRARIES = ("stable_baselines3.", "sb3_contrib.", "turnpike_gym.agents.")


def each_array(change: Callable[[Any], Any], value: Any) -> Any:
    """Apply a function to an observation, an action or every part of a dict or tuple of them."""
    if isinstance(value, dict):
        return {key: each_array(change, part) for key, part in value.items()}
    if isinstance(value, tuple):
        return tuple(each_array(change, part) for part in value)
    return change(value)


def parameters_of(function: Callable[..., Any]) -> list[inspect.Parameter]:
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # compiled code may have no signature
        return []


def _is_required(parameter: inspect.Parameter) -> bool:
    starred = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    return parameter.default is parameter.empty and not starred


def _is_librarys(owner: Any) -> bool:
    module = getattr(getattr(owner, "predict", None), "__module__", None) or ""
    inner = getattr(owner, "policy", None)
    return module.startswith(_LIBRARIES) and (inner is None or _is_librarys(inner))


def _find_reset(owner: Any) -> Callable[[], Any] | None:
    reset = getattr(owner, "reset", None)
    if not callable(reset):
        return None
    if needed := [p.name for p in parameters_of(reset) if _is_required(p)]:
        raise InputError(
            f"the policy's reset is called before each episode, but needs the argument "
            f"{needed[0]!r}; give that a default, or pass a function that calls the policy, which "
            "then begins each episode as it is now"
        )
    return reset


def _plain(action: Any) -> Any:
    return action.detach().cpu().numpy() if hasattr(action, "detach") else action


class Agent:
    """A function of one observation, or an object with SB3's ``predict``.

    Attributes
    ----------
    owner
        The function or object; for a bound method, the object that it is bound to.
    reset
        What is called before each episode, if anything.
    state
        What the last call returned beside its action, for the next one.
    recurrent
        Whether any call has returned such a state.
    two_choices
        Whether an action has two entries, so that a pair of numbers is one, and holds no state.
    """

    def __init__(self, policy: Any) -> None:
        if not (callable(policy) or hasattr(policy, "predict")) or inspect.isclass(policy):
            raise InputError(
                "a policy must be a name, a run folder, a function of the observation or an object "
                f"with predict, got {quote(policy)}"
            )
        self.owner: Any = policy.__self__ if inspect.ismethod(policy) else policy
        self.function = getattr(policy, "predict", policy)
        self.deterministic = True
        self.has_predict = self.function == getattr(self.owner, "predict", None)
        self.from_library = self.has_predict and _is_librarys(self.owner)
        parameters = parameters_of(self.function)[1:]
        self._names = {p.name for p in parameters}
        self._required = {p.name for p in parameters if _is_required(p)}
        self._takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters)
        self.mask_name = next((name for name in MASK_NAMES if name in self._names), None)
        self.reset = _find_reset(self.owner)
        self._needs_batches: bool | None = None
        self.two_choices = False
        self.state, self.starting, self.recurrent = None, True, False

    def begin(self) -> None:
        """Start an episode."""
        self.state, self.starting = None, True
        if self.reset is not None:
            self.reset()

    def _call(self, observation: Any, masks: Any, state: Any, starting: Any) -> tuple[Any, Any]:
        if not (self._names or self._takes_any):
            answer = self.function(observation)
        else:
            answer = self.function(observation, **self._options(masks, state, starting))
        if not (isinstance(answer, tuple) and len(answer) == 2):
            return _plain(answer), None
        takes_state = "state" in self._names
        if self.two_choices and not takes_state and all(map(np.isscalar, answer)):
            return answer, None
        return _plain(answer[0]), answer[1] if takes_state or self._takes_any else None

    def _options(self, masks: Any, state: Any, starting: Any) -> dict[str, Any]:
        options, names = {}, self._names
        if "deterministic" in names or (self._takes_any and self.has_predict):
            options["deterministic"] = self.deterministic
        if self.mask_name and (masks is not None or self.mask_name in self._required):
            options[self.mask_name] = masks
        if state is not None or "state" in self._required:
            options["state"] = state
        if "episode_start" in names or (self._takes_any and state is not None):
            options["episode_start"] = np.atleast_1d(starting)
        return options

    def _as_batch_of_one(self, observation: Any, masks: Any) -> tuple[Any, Any]:
        batch = each_array(lambda part: np.asarray(part)[None], observation)
        masks = None if masks is None else masks[None]
        actions, state = self._call(batch, masks, self.state, self.starting)
        return actions[0], state

    def _first_call(self, observation: Any, masks: Any) -> tuple[Any, Any]:
        """Find out whether the policy takes one observation, or only batches."""
        try:
            answer = self._call(observation, masks, self.state, self.starting)
            self._needs_batches = False
        except Exception as error:
            try:
                answer = self._as_batch_of_one(observation, masks)
            except Exception:
                raise error from None
            self._needs_batches = True
        return answer

    def act(self, observation: Any, masks: Any = None) -> Any:
        """Return the action for the next observation of an episode."""
        try:
            if self._needs_batches is False:
                action, self.state = self._call(observation, masks, self.state, self.starting)
            elif self._needs_batches:
                action, self.state = self._as_batch_of_one(observation, masks)
            else:
                action, self.state = self._first_call(observation, masks)
        except Exception as error:
            shown = observation.tolist() if isinstance(observation, np.ndarray) else observation
            raise InputError(
                f"the policy failed on the observation {quote(shown)}: "
                f"{type(error).__name__}: {error}"
            ) from error
        self.starting, self.recurrent = False, self.recurrent or self.state is not None
        return action

    def act_on_batch(
        self, observations: Any, masks: Any, state: Any, starting: np.ndarray
    ) -> tuple[Any, Any]:
        """Return actions and the next state from one call, as SB3's ``predict`` does."""
        return self._call(observations, masks, state, starting)
