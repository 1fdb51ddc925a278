"""Errors that a user can mend. Each message names what is wrong and the cure."""

from collections.abc import Callable

from mortcore import words

_MOST_EXPLAINED = 13


class MortcoreError(Exception):
    """Base of every error that a user can mend."""


class DataError(MortcoreError):
    """A file or table cannot be used as it stands."""


class ModelError(MortcoreError):
    """A specification is invalid, or cannot be fitted on these data."""


class AmbiguousData(DataError):
    """A file can be read in more than one way. A page asks the question; a program passes the argument."""

    def __init__(self, question: str, argument: str, options: dict[str, str], file: str = "") -> None:
        """`options` has each value that `argument` may take, with what it means for this file.

        `file` names the macro file that is asked about, among several.
        """
        self.question, self.argument, self.options = question, argument, options
        self.file = file
        super().__init__(self.worded(lambda value: f"{argument}={value!r}"))

    def worded(self, answer: Callable[[str], str]) -> str:
        """The question and its answers, each as `answer` writes it. Of many, only the first are written out."""
        values = list(self.options)
        first = values[:1] if len(values) > _MOST_EXPLAINED else values
        answers = [answer(value) + f" ({self.options[value]})" * bool(self.options[value]) for value in first]
        if rest := values[len(first) :]:
            answers.append(words.listing(map(repr, rest), 60 if len(rest) <= 60 else 2, "or"))
        return f"{self.question} Say which with {' or '.join(answers)}."

    def __reduce__(self) -> tuple[type, tuple[str, str, dict[str, str], str]]:
        return type(self), (self.question, self.argument, self.options, self.file)


class StudyError(MortcoreError):
    """A study cannot be opened, or its pack cannot be written."""


class ClusterError(MortcoreError):
    """The cluster cannot be reached, or cannot do what was asked."""
