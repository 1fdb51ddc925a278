"""Whose work a token opens, and for how long."""

import asyncio
import weakref

import pytest
from starlette.responses import Response

from mortcore.dashboard import cookie
from mortcore.dashboard.desks import VARIABLE, Desks, keep_minutes
from mortcore.errors import MortcoreError


class Book:
    pass


class Server:
    """Desks with a clock that is set by hand."""

    def __init__(self):
        self.now = 0
        self.connected = set()
        self.closed = []
        self.desks = Desks(60, lambda: self.now)

    def visit(self, token, tab):
        self.connected.add(tab)
        return self.desks.join(token, tab)

    def at(self, seconds):
        self.now = seconds
        return self.desks.sweep(self.connected.__contains__, self.closed.append)


def test_work_is_kept_for_the_stated_time_after_the_last_tab_closes():
    server = Server()
    desk = server.visit("ann", "first")
    desk.entries = {"book": Book()}
    book = weakref.ref(desk.entries["book"])
    assert server.visit("ann", "second") is desk
    server.connected.remove("first")
    server.at(0)
    server.at(10_000)
    assert server.closed == ["first"]
    server.connected.remove("second")
    server.at(50_000)  # the computer slept, with the tab open
    server.at(53_599)
    assert book() is not None
    assert server.closed == ["first", "second"]
    assert server.at(53_600)
    assert book() is None
    assert list(server.desks) == []
    assert server.visit("ann", "third").entries == {}


def test_a_return_starts_the_time_again():
    server = Server()
    desk = server.visit("ann", "first")
    server.connected.clear()
    server.at(0)
    server.at(3599)
    assert server.visit("ann", "second") is desk
    server.at(3600)
    server.connected.clear()
    server.at(3601)
    server.at(7200)
    assert not desk.is_forgotten


def test_no_desk_is_shared_between_tokens_or_without_one():
    server = Server()
    desks = [server.visit(token, tab) for tab, token in enumerate(["ann", "bob", None, None])]
    assert len(set(desks)) == 4
    server.connected.clear()
    server.at(0)
    server.at(120)
    server.at(121)
    assert list(server.desks) == desks[:2]


def test_forgetting_ends_every_session_even_one_that_does_not_answer():
    server = Server()
    desk = server.visit("ann", "reloads")
    server.visit("ann", "frozen")
    desk.forget()
    server.connected.remove("reloads")
    fresh = server.visit("ann", "reloaded")
    server.at(0)
    assert server.closed == ["reloads"]
    server.at(10)
    assert server.closed == ["reloads", "frozen"]
    assert list(server.desks) == [fresh]


@pytest.mark.parametrize("text", ["soon", "0", "-5", "nan", "inf"])
def test_a_time_that_is_none_is_refused(monkeypatch, text):
    monkeypatch.setenv(VARIABLE, text)
    with pytest.raises(MortcoreError, match=f"{VARIABLE} needs a number of minutes above 0, not '{text}'"):
        keep_minutes()


def issued(path="/_stcore/health", scheme="http", port=8501, **headers):
    """The name, value and attributes of the cookie that a request is given."""
    sent = []

    async def send(message):
        sent.append(message)

    raw = [(name.replace("_", "-").encode(), value.encode()) for name, value in headers.items()]
    scope = {"type": "http", "path": path, "scheme": scheme, "server": ("127.0.0.1", port), "headers": raw}
    asyncio.run(cookie.IssueCookie(Response())(scope, None, send))
    if header := dict(sent[0]["headers"]).get(b"set-cookie"):
        pair, *attributes = header.decode().split("; ")
        return *pair.split("="), attributes
    return None


def test_only_a_token_that_this_server_issued_counts():
    name, value, _ = issued()
    assert cookie.token({name: value}) == value
    assert issued(cookie=f"{name}={value}")[1] == value
    assert issued()[1] != value
    number, signature = value.split(".")
    for other in ("", "chosen", "é.é", number, f"{number}.", f"{number[::-1]}.{signature}"):
        assert cookie.token({name: other}) is None
        assert cookie.token({name: issued(cookie=f"{name}={other}")[1]}) not in (None, other)


def test_the_cookie_is_this_servers_alone():
    name, _, attributes = issued()
    assert {"HttpOnly", "SameSite=Strict"} <= set(attributes)
    assert "Secure" not in attributes
    assert "Secure" in issued(scheme="https")[2]
    assert name not in (issued(port=8502)[0], issued(host="127.0.0.1:9000")[0])


def test_a_link_from_another_site_does_not_replace_the_cookie():
    assert issued("/hazard") is None
    assert issued(sec_fetch_site="cross-site") is None
