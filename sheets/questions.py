"""Questions about a file, the options that answer them, and asking them all at once.

A reader raises its first question and stops. `ask_once` then reads again under the first answer, so
it finds the questions that follow from it, and has tried the options that it offers.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..support.errors import InputError
from .options import pairs, phrases

Options = dict[str, Any]


def either(option: str, *values: Any) -> list[Options]:
    """Offer each of the first few values of an option as an answer."""
    return [{option: value} for value in values[:8]]


def use(role: str, *headers: str) -> list[Options]:
    return either("columns", *({role: header} for header in headers))


def ignore(*headers: str) -> list[Options]:
    return either("ignore", list(headers))


def units(role: str, likeliest: str = "hours") -> list[Options]:
    names = dict.fromkeys([likeliest, "hours", "minutes", "days"])
    return either("unit", *({role: name} for name in names))


def _keywords(options: Options) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in options.items())


@dataclass(eq=False)
class OpenQuestions(InputError):
    """A file can be read in several ways. The message gives the answers as Python's keywords."""

    questions: dict[str, Sequence[Options]]  # with their answers, the likeliest first
    given: Options = field(default_factory=dict)
    fault: str = ""  # what stops the reading even under the first answers
    call: str = ""  # the name of the function that was called

    def __str__(self) -> str:
        call = self.call and f"{self.call}({_keywords(self.answered(self.given))})"
        return self.worded(_keywords, call)

    def answered(self, options: Options) -> Options:
        """Add the first answer to each question to some options."""
        for name, value in (pair for own in self.questions.values() for pair in own[0].items()):
            if isinstance(value, dict):
                value = pairs(options.get(name)) | value
            elif isinstance(value, list):
                value = [*phrases(options.get(name) or ()), *value]
            options = options | {name: value}
        return options

    def worded(self, spell: Callable[[Options], str], command: str) -> str:
        """List the questions with the answers as `spell` writes them, and then a command."""
        parts = [f"{x}\n    " + "\n or ".join(map(spell, own)) for x, own in self.questions.items()]
        parts += [f"Under the first answers, this is left to mend: {self.fault}"] * bool(self.fault)
        advice = "This takes the first answer to each question, so change any that is wrong:"
        return "\n\n".join(parts + [f"{advice}\n    {command}"] * bool(command))


def ask(text: str, answers: Sequence[Options]) -> InputError:
    """Make the error that asks one question. With no answer to offer, it is a plain error."""
    return OpenQuestions({text: answers}) if answers else InputError(text)


def ask_once(read: Callable[..., Any], given: Options, call: str = "") -> Any:
    """Return ``read(**given)``, or raise all its questions in one error."""
    asked = OpenQuestions({}, given, "", call)
    while not asked.fault:
        try:
            result = read(**asked.answered(given))
        except OpenQuestions as error:
            if error.questions.keys() <= asked.questions.keys():
                asked.fault = "the answers contradict each other, so rename the columns"
            asked.questions |= error.questions
        except InputError as error:
            if not asked.questions:
                raise
            asked.fault = str(error)
        else:
            if not asked.questions:
                return result
            break
    raise asked
