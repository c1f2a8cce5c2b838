"""The errors that a user can cause, and help in wording them."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """An instance, file, policy, action or option is wrong. The message names the cause."""


class OverloadError(InputError):
    """Capacity cannot keep up with demand, so no policy has a finite long-run cost."""


class NoLongRunError(InputError):
    """The instance ends, so there is no cost per period to solve for."""


class UnexpectedKeywordError(InputError, TypeError):
    """An environment got a keyword that it does not take. Libraries probe for this `TypeError`."""


class TooLargeError(InputError):
    """The problem is past a stated size limit."""


@contextmanager
def blaming(culprit: str) -> Iterator[None]:
    """Put the name of what is being read before the message of an `InputError`."""
    try:
        yield
    except InputError as error:
        error.args = (f"{culprit}: {error}",)
        raise


def suggest(name: object, known: Iterable[str]) -> str:
    """Point from a wrong name to the nearest right one, or list the choices."""
    choices = list(known)
    if nearest := get_close_matches(str(name), choices, n=1):
        return f"did you mean {nearest[0]!r}?"
    if not choices:
        return "none is defined"
    return "choose from " + ", ".join(choices[:20]) + (", ..." if len(choices) > 20 else "")


def quote(value: object) -> str:
    """Show a user's value in a message, cut to a readable length."""
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."


def is_interrupt(error: BaseException | None) -> bool:
    """Numba wraps a Ctrl-C that comes as compiled code returns in one `SystemError` or more."""
    while isinstance(error, SystemError):
        error = error.__cause__
    return isinstance(error, KeyboardInterrupt)


def within_limits(check: Callable[..., object], *arguments: object) -> bool:
    """Tell whether a check of size passes, where it would otherwise raise `TooLargeError`."""
    try:
        check(*arguments)
    except TooLargeError:
        return False
    return True
