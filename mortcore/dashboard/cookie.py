"""The cookie by which the server knows a browser again. It holds a signed random number and nothing else."""

import hashlib
import hmac
import secrets
from collections.abc import Mapping

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.types import ASGIApp, Message, Receive, Scope, Send

PREFIX = "mortcore-"
_SECRET = secrets.token_bytes(32)  # this process's own, so no other server's token opens anything here
_LIFE = 30 * 24 * 3600  # seconds, from each connection: closing the last tab often closes the browser too
# A page asks this just before it connects. The page's own request would not do: after a link from another site
# it comes without the cookie, and a new one would cut the browser off from its work.
_ASKED_FIRST = "/_stcore/health"


def _signed(number: str) -> str:
    return f"{number}.{hmac.new(_SECRET, number.encode(), 'sha256').hexdigest()}"


def token(cookies: Mapping[str, str]) -> str | None:
    """The one among a browser's cookies that this server issued."""
    for name, value in cookies.items():
        may_be = name.startswith(PREFIX) and value.isascii()
        if may_be and hmac.compare_digest(value, _signed(value.partition(".")[0])):
            return value
    return None


def _header(request: HTTPConnection) -> str:
    """With no Path, a browser takes the folder that it asked in, which is right under any proxy's base path."""
    # Browsers keep one set of cookies for all the ports of a host, so each server needs a name of its own.
    address = f"{request.headers.get('host')} {request.scope.get('server')}"
    name = PREFIX + hashlib.sha256(address.encode()).hexdigest()[:8]
    value = token(request.cookies) or _signed(secrets.token_hex(32))
    secure = "; Secure" if request.scope["scheme"] == "https" else ""
    return f"{name}={value}; Max-Age={_LIFE}; HttpOnly; SameSite=Strict{secure}"


class IssueCookie:
    """Middleware that gives a browser its token, or renews the one that it has."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_cookie(message: Message) -> None:
            if message["type"] == "http.response.start" and message["status"] == 200:
                request = HTTPConnection(scope)
                if request.headers.get("sec-fetch-site") != "cross-site":
                    MutableHeaders(scope=message).append("Set-Cookie", _header(request))
            await send(message)

        is_asked = scope["type"] == "http" and scope["path"].endswith(_ASKED_FIRST)
        await self._app(scope, receive, with_cookie if is_asked else send)
