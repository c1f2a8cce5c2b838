"""Putting objects back as they were, in place.

A user's policy may refer to the user's environment, through a closure or a global, so neither can
be swapped for a copy. Both are run where they are, and wound back.
"""

import functools
import io
import random
import sys
import sysconfig
import types
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ...baselines.policy import Policy
from ...envs.interfaces import Model

MAX_OBJECTS = 300_000  # the nearest are kept; memory that lies further off is not wound back
MAX_ARRAY_BYTES = 2**25
_MAX_BYTES = 2**29

_ATOMS = frozenset({type(None), bool, int, float, complex, str, bytes, range, slice})
_OPAQUE = (type, types.ModuleType, np.generic, np.dtype, Model)
_PLAIN_STDLIB = (types.SimpleNamespace, functools.partial)
_STDLIB = sys.stdlib_module_names - {"__main__"}
_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
# These hold fixed tables, open files, or scratch values that no later call reads.
_NOT_MEMORY = (
    "turnpike_gym.baselines",
    "turnpike_gym.support.highs",
    "stable_baselines3.common.logger",
    "stable_baselines3.common.distributions",
    "sb3_contrib.common.maskable.distributions",
    "torch.distributions",
    "rich.",
    "tqdm.",
)
_UNSET = object()


class _Kept(NamedTuple):
    """One piece of state."""

    unchanged: Callable[[], bool]
    restore: Callable[[], Any]


def _identical(now: Iterable[Any], then: list[Any]) -> bool:
    now = list(now)
    return len(now) == len(then) and all(a is b for a, b in zip(now, then, strict=True))


def _keep_dict(table: dict[Any, Any]) -> _Kept:
    keys, values = list(table), list(table.values())

    def restore() -> None:
        table.clear()
        for key, value in zip(keys, values, strict=True):
            table[key] = value

    return _Kept(lambda: _identical(table, keys) and _identical(table.values(), values), restore)


def _keep_collection(collection: Any) -> _Kept:
    members = list(collection)

    def restore() -> None:
        collection.clear()
        (collection.update if isinstance(collection, set) else collection.extend)(members)

    return _Kept(lambda: _identical(collection, members), restore)


def _keep_attribute(owner: Any, name: str) -> tuple[_Kept, Any]:
    """Keep a slot, a closure's cell or a module's global, any of which may be unset."""

    def read() -> Any:
        try:
            return owner.get(name, _UNSET) if isinstance(owner, dict) else getattr(owner, name)
        except (AttributeError, ValueError):
            return _UNSET

    def restore() -> None:
        if isinstance(owner, dict):
            owner.pop(name) if value is _UNSET else owner.update({name: value})
        elif isinstance(owner, type):
            setattr(owner, name, value)
        elif value is _UNSET:
            object.__delattr__(owner, name)
        else:
            object.__setattr__(owner, name, value)

    value = read()
    return _Kept(lambda: read() is value, restore), value


def _keep_array(array: np.ndarray) -> _Kept:
    copy = array.copy()
    return _Kept(lambda: array.tobytes() == copy.tobytes(), lambda: np.copyto(array, copy))


def _keep_tensor(tensor: Any) -> _Kept:
    copy = tensor.detach().clone()

    def restore() -> None:
        tensor.data = copy.clone()

    return _Kept(lambda: tensor.equal(copy), restore)


def _keep_generator(read: Callable[[], Any], write: Callable[[Any], Any], same: Any) -> _Kept:
    state = read()
    return _Kept(lambda: same(read(), state), lambda: write(state))


def _generator(thing: Any) -> _Kept | None:
    """Keep a random generator's position. None for anything else."""

    def same_text(a: Any, b: Any) -> bool:
        return repr(a) == repr(b)

    torch = sys.modules.get("torch")
    if isinstance(thing, random.SystemRandom):
        return None
    if isinstance(thing, random.Random):
        return _keep_generator(thing.getstate, thing.setstate, same_text)
    if isinstance(thing, np.random.RandomState):
        return _keep_generator(thing.get_state, thing.set_state, same_text)
    if isinstance(thing, np.random.Generator):
        bits = thing.bit_generator
        return _keep_generator(lambda: bits.state, lambda s: setattr(bits, "state", s), same_text)
    if torch and isinstance(thing, torch.Generator):
        return _keep_generator(thing.get_state, thing.set_state, torch.equal)
    return None


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)


def _module_of(thing: Any) -> str:
    is_code = isinstance(thing, types.FunctionType | types.MethodType | type)
    return (thing if is_code else type(thing)).__module__ or ""


class Snapshot:
    """The state of all that can be reached from some objects.

    That is their attributes, containers, arrays and tensors, their functions' closures and
    defaults, and the globals and class attributes that the user's own code names. Iterators, open
    files and the insides of compiled objects are left as they are.
    """

    def __init__(self, *roots: Any) -> None:
        self._memory: list[_Kept] = []
        self._generators: list[_Kept] = []
        self._bytes = 0
        self._own_modules = {_module_of(root) for root in roots}
        seen: dict[int, Any] = {}
        waiting = deque(roots)
        while waiting and len(seen) < MAX_OBJECTS:
            thing = waiting.popleft()
            if type(thing) not in _ATOMS and id(thing) not in seen:
                seen[id(thing)] = thing
                waiting.extend(self._keep(thing))
        self.objects = seen.values()
        self._has_iterator = any(
            isinstance(each, Iterator) and not isinstance(each, io.IOBase) for each in self.objects
        )

    def restore(self, generators: bool = True) -> None:
        """Wind everything back. Without `generators`, random streams run on."""
        for kept in self._memory + self._generators * generators:
            if not kept.unchanged():
                kept.restore()

    def remembered(self) -> bool:
        """Tell whether anything has changed, random generators aside. An iterator always may."""
        return self._has_iterator or not all(kept.unchanged() for kept in self._memory)

    def drew(self) -> bool:
        """Tell whether a random generator has moved."""
        return not all(kept.unchanged() for kept in self._generators)

    def _is_users(self, module_name: str) -> bool:
        """Tell the user's code from a library's, whose globals are not the policy's memory."""
        package = module_name.partition(".")[0]
        if package in _STDLIB or package in ("turnpike_gym", "gymnasium", "torch"):
            return False
        file = getattr(sys.modules.get(module_name), "__file__", None) or ""
        own = module_name in self._own_modules and not package.startswith(("stable_", "sb3_"))
        return own or not file.startswith(_INSTALLED)

    def _fits(self, size: int) -> bool:
        self._bytes += size * (size <= MAX_ARRAY_BYTES)
        return size <= MAX_ARRAY_BYTES and self._bytes <= _MAX_BYTES

    def _attributes(self, owner: Any, names: Iterable[str]) -> list[Any]:
        pairs = [_keep_attribute(owner, name) for name in names]
        self._memory += [kept for kept, _ in pairs]
        return [value for _, value in pairs]

    def _keep(self, thing: Any) -> Iterable[Any]:
        """Record one object, and return those that it holds."""
        torch = sys.modules.get("torch")
        if isinstance(thing, _OPAQUE):
            return self._keep_class(thing) if isinstance(thing, type) else ()
        if generator := _generator(thing):
            self._generators.append(generator)
            return ()
        if isinstance(thing, np.ndarray):
            if thing.flags.writeable and self._fits(thing.nbytes):
                self._memory.append(_keep_array(thing))
            return ()
        if torch and isinstance(thing, torch.Tensor):
            lazy = isinstance(thing, torch.nn.parameter.UninitializedTensorMixin)
            if not lazy and thing.layout == torch.strided and self._fits(thing.nbytes):
                self._memory.append(_keep_tensor(thing))
            return ()
        if isinstance(thing, types.MethodType):
            return thing.__self__, thing.__func__
        if isinstance(thing, types.BuiltinMethodType):
            return [thing.__self__]
        if isinstance(thing, types.FunctionType):
            return self._keep_function(thing)
        return [*self._keep_members(thing), *self._keep_object(thing)]

    def _keep_members(self, thing: Any) -> Iterable[Any]:
        if isinstance(thing, dict):
            self._memory.append(_keep_dict(thing))
            return thing.values()
        if isinstance(thing, list | deque | set):
            self._memory.append(_keep_collection(thing))
            return thing
        if isinstance(thing, functools.partial):
            return thing.func, thing.args, thing.keywords
        return thing if isinstance(thing, tuple) else ()

    def _keep_object(self, thing: Any) -> Iterable[Any]:
        kind, module = type(thing), _module_of(thing)
        if module.partition(".")[0] in _STDLIB and not isinstance(thing, _PLAIN_STDLIB):
            return ()
        if module.startswith(_NOT_MEMORY) and not isinstance(thing, Policy):
            return ()
        slots = [
            name
            for base in kind.__mro__
            for name, member in vars(base).items()
            if "__slots__" in vars(base) and isinstance(member, types.MemberDescriptorType)
        ]
        attributes = getattr(thing, "__dict__", None)
        return [kind, *self._attributes(thing, slots), attributes]

    def _keep_class(self, kind: type) -> Iterable[Any]:
        if not self._is_users(_module_of(kind)):
            return ()
        members = {name: member for name, member in vars(kind).items() if name[:2] != "__"}
        data = [name for name, member in members.items() if not hasattr(member, "__get__")]
        methods = [getattr(member, "__func__", member) for member in vars(kind).values()]
        methods = [method for method in methods if isinstance(method, types.FunctionType)]
        return [*self._attributes(kind, data), *methods, *kind.__bases__]

    def _keep_function(self, function: types.FunctionType) -> Iterable[Any]:
        held = [function.__defaults__, function.__kwdefaults__, vars(function)]
        for cell in function.__closure__ or ():
            held += self._attributes(cell, ["cell_contents"])
        if self._is_users(_module_of(function)):
            held += self._attributes(function.__globals__, set(_names(function.__code__)))
        return held
