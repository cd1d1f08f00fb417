"""The one exception for bad input, and help in wording it."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_SHOWN = 25
_OBJECTIONS: ContextVar[list[str] | None] = ContextVar("objections", default=None)


class InputError(ValueError):
    """Bad input. Each of `problems` says where, what, and how to mend it."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = list(dict.fromkeys(problems))

    def __str__(self) -> str:
        lines = self.problems[:_SHOWN]
        if len(self.problems) > _SHOWN:
            lines.append(f"... and {len(self.problems) - _SHOWN} more.")
        return "\n".join(lines)


class Problems(list[str]):
    """Gathers problems, so that they are reported together.

    A rule that is stricter than a released one must add its problem here and carry on, and not
    raise. A stored fit that breaks such a rule can then still be opened, under `already_accepted`.
    """

    _interrupted = False  # whether a problem cut some work short

    @contextmanager
    def gather(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.extend(error.problems)
            self._interrupted = True

    def check(self) -> None:
        objections = _OBJECTIONS.get()
        if objections is not None and not self._interrupted:
            objections.extend(self)
            self.clear()
        if self:
            raise InputError(*self)


@contextmanager
def already_accepted() -> Iterator[list[str]]:
    """For input that a release has accepted and fitted.

    Today's objections to it are listed, and not raised.
    """
    objections = list[str]()
    token = _OBJECTIONS.set(objections)
    try:
        yield objections
    finally:
        _OBJECTIONS.reset(token)


def normalise_label(label: object) -> str:
    """The form in which labels are compared: `a ` and `A` are one label."""
    return " ".join(str(label).split()).casefold()


def suggest(word: object, valid: Iterable[object]) -> str:
    """A sentence that offers the nearest valid word, or else lists them."""
    words = {normalise_label(option): str(option) for option in valid}
    if near := difflib.get_close_matches(normalise_label(word), words, n=1):
        return f'Did you mean "{words[near[0]]}"?'
    if not words:
        return "There are none to choose from."
    separator = "; " if any("," in word for word in words) else ", "
    return f"Use one of: {separator.join(words.values())}."


def match(label: object, valid: Iterable[str], what: str, place: str) -> str:
    """The member of `valid` that `label` names."""
    words = {normalise_label(option): option for option in valid}
    if normalise_label(label) not in words:
        raise InputError(f'{place}: unknown {what} "{label}". {suggest(label, words.values())}')
    return words[normalise_label(label)]
