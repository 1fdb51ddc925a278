"""Uploads on their way to a page. Each claims its room before the server takes in its bytes.

A browser shows nothing useful of a request that fails. So a refused file is passed over as it comes, and reaches the
page as an empty one, where the reason is told.
"""

import asyncio
import re
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from mortcore.dashboard import budget, sessions
from mortcore.dashboard.budget import Claim, Need, NoRoomError

_PATH = re.compile(r"/_stcore/upload_file/(?P<tab>[^/]+)/(?P<file>[^/]+)$")
_BOUNDARY = re.compile(r'boundary="?([^";]+)')
_COPIES = 2  # the form's parser has one, and Streamlit makes another
_NAMELESS = "the upload"
_MOST_HEADING = 2**14  # bytes of a form before its file's content
_TO_BE_TAKEN = 600  # seconds from a tab's last upload


@dataclass(eq=False)
class _Arrival:
    claim: Claim
    refusal: str = ""
    ended: float | None = None


@dataclass(eq=False)
class Arrivals:
    clock: Callable[[], float] = time.monotonic
    _by_tab_and_file: dict[tuple[str, str], _Arrival] = field(default_factory=dict)

    def begin(self, tab: str, file: str, owner: object) -> _Arrival:
        arrival = self._by_tab_and_file[tab, file] = _Arrival(budget.current().claim(owner))
        return arrival

    def claim_of(self, tab: str, file: str, name: str) -> Claim | None:
        """It raises if the file was refused."""
        if (arrival := self._by_tab_and_file.get((tab, file))) is None:
            return None
        if arrival.refusal:
            raise NoRoomError(arrival.refusal.replace(_NAMELESS, f"'{name}'", 1))
        return arrival.claim

    def drop(self, tab: str, file: str) -> None:
        self._by_tab_and_file.pop((tab, file), None)

    def sweep(self) -> bool:
        """Let go of those that are gone, and of those whose page was left as they came. Whether there were any."""
        now, arrivals = self.clock(), self._by_tab_and_file.copy()
        busy = {
            tab for (tab, _), own in arrivals.items() if own.ended is None or now - own.ended < _TO_BE_TAKEN
        }
        is_freed = False
        for (tab, file), arrival in arrivals.items():
            if arrival.ended is not None and not sessions.holds_upload(tab, file):
                self.drop(tab, file)
                is_freed = True
            elif tab not in busy and not arrival.refusal:
                arrival.refusal = f"No page took {_NAMELESS} in time, so it was dropped. Upload it again."
                sessions.empty_upload(tab, file)
                arrival.claim.release()
                is_freed = True
        return is_freed


class AdmitUploads:
    """Middleware. `owner_of` finds whose tab it is."""

    def __init__(self, app: ASGIApp, arrivals: Arrivals, owner_of: Callable[[str], object]) -> None:
        self._app = app
        self._arrivals = arrivals
        self._owner_of = owner_of

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        found = _PATH.search(scope["path"]) if scope.get("method") == "PUT" else None
        if found is None:
            await self._app(scope, receive, send)
            return
        tab, file = found["tab"], found["file"]
        arrival = self._arrivals.begin(tab, file, self._owner_of(tab))
        body = _Body(arrival, Headers(scope=scope), receive)

        async def answer(message: Message) -> None:
            if message["type"] == "http.response.start":  # before the browser can ask a page to take it
                if arrival.refusal:
                    sessions.empty_upload(tab, file)  # so that no part of a file can ever pass for the whole
                arrival.claim.shrink_to(0 if arrival.refusal else body.size)
            await send(message)

        try:
            await self._app(scope, body.receive, answer)
        finally:
            arrival.ended = self._arrivals.clock()


class _Body:
    """A form with one file, which is cut short once there is no room for it."""

    def __init__(self, arrival: _Arrival, headers: Headers, receive: Receive) -> None:
        self.size = 0
        self._arrival = arrival
        self._receive = receive
        length = headers.get("content-length", "")
        self._declared = int(length) if length.isdecimal() else 0  # a proxy may leave it out
        self._claimed = 0
        boundary = _BOUNDARY.search(headers.get("content-type", ""))
        self._ending = f"\r\n--{boundary[1] if boundary else ''}--\r\n".encode("latin-1")
        self._heading = b""

    async def receive(self) -> Message:
        has_heading = b"\r\n\r\n" in self._heading or len(self._heading) >= _MOST_HEADING
        message = await self._receive()
        chunk = message.get("body", b"")
        self.size += len(chunk)
        self._heading += chunk[: _MOST_HEADING - len(self._heading)]
        await self._make_room(max(self.size, self._declared))
        if not (self._arrival.refusal and has_heading):
            return message
        while message.get("more_body"):
            message = await self._receive()
        is_cut_off = message["type"] != "http.request"
        return message if is_cut_off else {"type": "http.request", "body": self._ending}

    async def _make_room(self, size: int) -> None:
        if size <= self._claimed or self._arrival.refusal:
            return
        try:
            await asyncio.to_thread(self._arrival.claim.resize, Need(_COPIES * size), _NAMELESS)
        except NoRoomError as error:
            self._arrival.refusal = str(error)
        self._claimed = size
