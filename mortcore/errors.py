"""Errors that a user can mend. Each message names what is wrong and the cure."""


class MortcoreError(Exception):
    """Base of every error that a user can mend."""


class DataError(MortcoreError):
    """A file or table cannot be used as it stands."""


class ModelError(MortcoreError):
    """A specification is invalid, or cannot be fitted on these data."""
