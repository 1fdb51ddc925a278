"""A reverse proxy on loopback, whose connections a test can cut."""

import re
import socket
import socketserver
import threading
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

_REQUEST = rb"^(GET|PUT|DELETE) "


class _Connection(socketserver.BaseRequestHandler):
    def handle(self):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.server.target)) as behind:
            self.server.sockets += [self.request, behind]
            threading.Thread(target=_pass_on, args=(behind, self.request, bytes), daemon=True).start()
            _pass_on(self.request, behind, self.server.rewritten)


def _pass_on(source, sink, change):
    with suppress(OSError):
        while data := source.recv(2**16):
            sink.sendall(change(data))
    with suppress(OSError):
        sink.shutdown(socket.SHUT_RDWR)


class _Proxy(socketserver.ThreadingTCPServer):
    daemon_threads = True
    request_queue_size = 64

    def __init__(self, url, strips):
        super().__init__(("127.0.0.1", 0), _Connection)
        self.target = urlsplit(url).port
        self.url = f"http://127.0.0.1:{self.server_address[1]}{strips}"
        self.passes_cookies = True
        self.sockets = []
        self._strips = strips.encode()

    def rewritten(self, data):
        if not re.match(_REQUEST, data):
            return data
        data = re.sub(_REQUEST + self._strips, rb"\1 ", data)
        return data if self.passes_cookies else re.sub(rb"(?i)\r\ncookie:[^\r]*", b"", data)

    def cut(self):
        while self.sockets:
            with suppress(OSError):
                self.sockets.pop().shutdown(socket.SHUT_RDWR)


@contextmanager
def proxy(url, strips=""):
    """strips: a base path that the browser sees and the dashboard does not."""
    with _Proxy(url, strips) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
            server.cut()
