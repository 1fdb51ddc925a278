"""Errors that a user can mend. Each message names what is wrong and the cure."""


class MortcoreError(Exception):
    """Base of every error that a user can mend."""


class DataError(MortcoreError):
    """A file or table cannot be used as it stands."""


class ModelError(MortcoreError):
    """A specification is invalid, or cannot be fitted on these data."""


class AmbiguousData(DataError):
    """A file can be read in more than one way. A page asks the question; a program passes the argument."""

    def __init__(self, question: str, argument: str, options: dict[str, str]) -> None:
        """`options` has each value that `argument` may take, with what it means for this file."""
        self.question, self.argument, self.options = question, argument, options
        answers = " or ".join(f"{argument}={value!r} ({meaning})" for value, meaning in options.items())
        super().__init__(f"{question} Say which with {answers}.")

    def __reduce__(self) -> tuple[type, tuple[str, str, dict[str, str]]]:
        return type(self), (self.question, self.argument, self.options)


class StudyError(MortcoreError):
    """A study cannot be opened, or its pack cannot be written."""


class ClusterError(MortcoreError):
    """The cluster cannot be reached, or cannot do what was asked."""
