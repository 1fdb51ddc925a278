"""Remembering small results for as long as what they are about lives."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

F = TypeVar("F", bound=Callable[..., Any])
_MOST = 256


def kept_with_its_subject(function: F) -> F:
    """The subject is the first argument, such as a book, and never changes. The others must be hashable."""
    known: WeakKeyDictionary[Any, dict[tuple[Any, ...], Any]] = WeakKeyDictionary()

    @wraps(function)
    def look_up(subject: Any, *arguments: Any) -> Any:
        results = known.setdefault(subject, {})
        if (found := results.get(arguments, results)) is results:
            if len(results) >= _MOST:
                results.clear()
            found = results[arguments] = function(subject, *arguments)
        return found

    return cast(F, look_up)
