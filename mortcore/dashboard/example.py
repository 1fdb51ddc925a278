"""The simulated book, which all sessions share with its results."""

from threading import Lock

from mortcore.simulate import simulated_portfolio
from mortcore.study.workspace import Workspace

_lock = Lock()
_made: dict[bool, Workspace] = {}


def workspace(arrears: bool = True) -> Workspace:
    with _lock:
        if (found := _made.get(arrears)) is None:
            found = _made[arrears] = Workspace(simulated_portfolio(arrears=arrears))
        return found


def let_go() -> None:
    """It is simulated again for the next who asks."""
    _made.clear()
