"""Remembering results for as long as what they are about lives, and putting away what is cheap to make again."""

from collections.abc import Callable, Mapping
from functools import wraps
from typing import TYPE_CHECKING, Any, Self, TypeVar, cast
from weakref import WeakKeyDictionary, ref

F = TypeVar("F", bound=Callable[..., Any])
_MOST = 256
_memos: list[WeakKeyDictionary[Any, Any]] = []
_remakeable: dict[int, "ref[Remakeable]"] = {}


def kept_with_its_subject(function: F) -> F:
    """The subject is the first argument, such as a book, and never changes. The others must be hashable."""
    known: WeakKeyDictionary[Any, dict[tuple[Any, ...], Any]] = WeakKeyDictionary()
    _memos.append(known)

    @wraps(function)
    def look_up(subject: Any, *arguments: Any) -> Any:
        results = known.setdefault(subject, {})
        if (found := results.get(arguments, results)) is results:
            if len(results) >= _MOST:
                results.clear()
            found = results[arguments] = function(subject, *arguments)
        return found

    return cast(F, look_up)


class Remakeable:
    """An object that never changes. Its large attributes can be put away, and come back at their next use."""

    def remade_by(self, make: Callable[[], Mapping[str, Any]], *names: str) -> Self:
        """`make` gives the attributes of these names, and must not hold this object."""
        vars(self)["_recipe"] = make, names
        key = id(self)
        _remakeable[key] = ref(self, lambda _: _remakeable.pop(key, None))
        return self

    def put_away(self) -> None:
        for name in vars(self)["_recipe"][1]:
            vars(self).pop(name, None)

    if not TYPE_CHECKING:  # or any name would pass for an attribute

        def __getattr__(self, name: str) -> Any:
            make, names = vars(self).get("_recipe", (None, ()))
            if name not in names:
                raise AttributeError(f"'{type(self).__name__}' object has no attribute '{name}'")
            made = make()
            vars(self).update({own: made[own] for own in names})
            return made[name]


def put_all_away() -> None:
    """Safe while other threads are at work, but it would make them do some of it twice."""
    for held in _remakeable.copy().values():
        if (own := held()) is not None:
            own.put_away()


def forget(subject: object) -> None:
    """Drop all that is kept with it."""
    for known in _memos:
        known.pop(subject, None)
