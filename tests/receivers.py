"""A webhook receiver on loopback."""

import contextlib
import json
import threading
import time
from dataclasses import dataclass
from functools import cached_property
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.servers import eventually


@dataclass
class Call:
    path: str
    headers: dict
    body: bytes
    time: float
    status: int = 0

    @cached_property
    def json(self):
        return json.loads(self.body)


class Receiver:
    """`answer` takes the call and gives a status, or a status and headers, or those and a body."""

    def __init__(self, answer=None, tls=None):
        self.calls, self.answer = [], answer or (lambda _: 200)
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            protocol_version = "HTTP/1.1"
            disable_nagle_algorithm = True

            def do_POST(self):
                length = int(self.headers["content-length"])
                if len(body := self.rfile.read(length)) < length:
                    return
                call = Call(self.path, {k.lower(): v for k, v in self.headers.items()}, body, time.monotonic())
                receiver.calls.append(call)
                answer = receiver.answer(call)
                call.status, headers, *content = answer if isinstance(answer, tuple) else (answer, {})
                content = b"".join(content)
                self.send_response(call.status)
                for name, value in (headers | {"Content-Length": str(len(content))}).items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(content)

            def handle(self):
                with contextlib.suppress(OSError):
                    super().handle()

            def log_message(self, *_):
                pass

        class Server(ThreadingHTTPServer):
            request_queue_size = 128

        self._server = Server(("127.0.0.1", 0), Handler)
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.port = self._server.server_port
        self.url = f"http://127.0.0.1:{self.port}/hook"
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()

    def taken(self):
        return [call for call in self.calls if call.status == 200]

    def wait_for(self, count):
        """All that it has taken, once that is so many. Only one incident's or group's messages keep their order."""
        eventually(lambda: len(self.taken()) >= count)
        return self.taken()

    def wait_about(self, incident, kind="opened"):
        """The data of this incident's message of this kind, in the standard format."""

        def is_it(call):
            return (call.json["type"], call.json["data"]["id"]) == (f"incident.{kind}", incident)

        return eventually(lambda: next(filter(is_it, self.taken()), None)).json["data"]

    def events(self):
        return [(call.json["type"].removeprefix("incident."), call.json["data"]["stream"]) for call in self.taken()]

    def stop(self):
        self._server.shutdown()
        self._server.server_close()


def in_turn(*answers):
    """These answers, and then 200."""
    waiting = list(answers)
    return lambda _: waiting.pop(0) if waiting else 200
