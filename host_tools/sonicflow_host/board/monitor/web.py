"""Serves the commissioning page. It only shows a state, and can give the board no command."""

import ipaddress
import json
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from sonicflow.parts.records.layout import ALARM, TICKET
from sonicflow_host.board.monitor.trends import charts
from sonicflow_host.board.monitor.view import view_of
from sonicflow_host.board.monitor.watcher import State
from sonicflow_host.errors import SonicflowError

_FILES = {
    "/": ("index.html", "text/html"),
    "/monitor.css": ("monitor.css", "text/css"),
    "/monitor.js": ("monitor.js", "text/javascript"),
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
}
_PAGED = {"tickets": TICKET, "alarms": ALARM}

_Want = Callable[[int, int], None]


class _Server(ThreadingHTTPServer):
    def __init__(self, host: str, port: int, state: Callable[[], State], want: _Want) -> None:
        self.state = state
        self.want = want
        self.host = host
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        super().__init__((host, port), _Handler)

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # such as a tab that was closed
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 10

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        if not self._names_this_server():
            self.send_error(HTTPStatus.FORBIDDEN, "Open this page by its IP address")
        elif path == "/state.json":
            for name, count in parse_qsl(query):
                if name in _PAGED and count.isdecimal() and len(count) < 6:
                    self.server.want(_PAGED[name], int(count))
            state = self.server.state()
            page = asdict(view_of(state))
            for index, run in enumerate(page["runs"]):
                run["charts"] = [asdict(chart) for chart in charts(state, index)]
            self._send(json.dumps(page).encode(), "application/json")
        elif path in _FILES:
            name, kind = _FILES[path]
            self._send((files(__package__) / "page" / name).read_bytes(), kind)
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def _names_this_server(self) -> bool:
        """Whether the Host header is an IP address, localhost, or the name being served.

        This stops DNS rebinding, in which another website points its name here to read the page.
        """
        try:
            name = urlsplit("//" + self.headers.get("Host", "localhost")).hostname or ""
            if name not in ("localhost", self.server.host.lower()):
                ipaddress.ip_address(name)
        except ValueError:
            return False
        return True

    def _send(self, body: bytes, kind: str) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        for name, value in _HEADERS.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Log no requests, since the terminal is showing the readings."""


@contextmanager
def serving(
    state: Callable[[], State], host: str, port: int, want: _Want = lambda kind, count: None
) -> Iterator[str]:
    """Serve in the background, and yield the page's address. Port 0 takes any that is free.

    `want` is told the kind and the count when the page asks for older records.
    """
    try:
        server = _Server(host, port, state, want)
    except (OSError, UnicodeError, TypeError) as error:
        raise SonicflowError(
            f"the page cannot be served at {host} port {port}: {getattr(error, 'strerror', error)}",
            "Give --web-host an address of this computer, and --web-port a free port or 0 for any.",
        ) from None
    thread = threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True)
    thread.start()
    try:
        yield f"http://{f'[{host}]' if ':' in host else host}:{server.server_port}/"
    finally:
        server.shutdown()
        server.server_close()
