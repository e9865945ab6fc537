"""A real Prometheus with three weeks of history, and a stand-in for what that cannot be made to do on demand."""

import contextlib
import json
import subprocess
import threading
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np

from tests.servers import client_of, eventually, free_port

MONDAY = 1_704_672_000  # 2024-01-08
HOUR, DAY, STEP = 3_600, 86_400, 300
TIMES = MONDAY + np.arange(0, 21 * DAY, STEP)
DROP = MONDAY + 16 * DAY + 12 * HOUR
WEEKS = ("--since", MONDAY, "--until", TIMES[-1], "--step", "5m")


def office_traffic(seed):
    """Busy from 08:00 to 18:00 on weekdays, and hardly at weekends. It drops for two hours on the third Wednesday."""
    hour = TIMES % DAY / HOUR
    is_open = (np.tanh(1.5 * (hour - 8)) - np.tanh(1.5 * (hour - 18))) / 2
    busy = np.where((TIMES - MONDAY) // DAY % 7 < 5, 800, 100)
    dropped = 300 * ((TIMES >= DROP) & (TIMES < DROP + 2 * HOUR))
    return np.round(200 + busy * is_open - dropped + np.random.default_rng(seed).normal(0, 20, len(TIMES)), 2)


def _history():
    yield 'traffic{site="a"}', TIMES, office_traffic(1)
    yield 'traffic{site="b"}', TIMES, office_traffic(2)
    # A counter that is not seen for five hours, and later restarts.
    served = np.cumsum(np.random.default_rng(3).poisson(3_000, 1_000))
    served[700:] -= served[699]
    yield "served_total", np.delete(TIMES[:1_000], slice(400, 460)), np.delete(served, slice(400, 460))


class Prometheus:
    """Served under a path, and with so low a limit on samples that long pages must be halved."""

    def __init__(self, folder):
        lines = [
            f"{name} {v} {t}" for name, moments, values in _history() for t, v in zip(moments, values, strict=True)
        ]
        (folder / "history.txt").write_text("\n".join([*lines, "# EOF\n"]))
        (folder / "prometheus.yml").write_text("")
        backfill = ["promtool", "tsdb", "create-blocks-from", "openmetrics", "--max-block-duration=2000h"]
        subprocess.run([*backfill, "history.txt", "data"], cwd=folder, check=True, capture_output=True, timeout=300)
        address = f"127.0.0.1:{free_port()}"
        self.url = f"http://{address}/metrics/prometheus"
        options = [f"--web.listen-address={address}", f"--web.external-url={self.url}", "--query.max-samples=5000"]
        options += ["--config.file=prometheus.yml", "--storage.tsdb.path=data", "--query.lookback-delta=1m"]
        self.process = subprocess.Popen(["prometheus", *options], cwd=folder, stderr=subprocess.DEVNULL)

    def wait(self):
        with client_of(self.url) as client:
            eventually(lambda: client.get("/-/ready").is_success)

    def stop(self):
        self.process.kill()
        self.process.wait()


@dataclass
class Query:
    method: str
    path: str
    headers: dict
    parameters: dict

    @property
    def steps(self):
        start, end, step = (int(self.parameters[name]) for name in ("start", "end", "step"))
        return range(start, end + 1, step)


class StandIn:
    """Answers any range query with `series`: pairs of labels and a function from a time to a value or None.

    `intercept` takes the query, and may give another reply: a status, a body and perhaps headers.
    """

    def __init__(self, tls=None):
        self.series, self.types, self.extra, self.queries = [], {}, {}, []
        self.intercept = lambda _: None
        stand_in = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                url, form = urlsplit(self.path), self.rfile.read(int(self.headers["content-length"] or 0)).decode()
                headers = {name.lower(): value for name, value in self.headers.items()}
                query = Query(self.command, url.path, headers, dict(parse_qsl(url.query) + parse_qsl(form)))
                status, body, *more = stand_in.answer(query)
                self.send_response_only(status)
                kind = "text/plain" if isinstance(body, str) else "application/json"
                for name, value in ({"Content-Type": kind} | dict(*more)).items():
                    self.send_header(name, value)
                with contextlib.suppress(OSError):
                    self.end_headers()
                    self.wfile.write((body if isinstance(body, str) else json.dumps(body)).encode())

            do_POST = do_GET

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"http{'s' * bool(tls)}://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()

    def answer(self, query):
        if query.path.endswith("/metadata"):
            return 200, {"status": "success", "data": {name: [{"type": kind}] for name, kind in self.types.items()}}
        self.queries.append(query)
        if reply := self.intercept(query):
            return reply
        result = [
            {"metric": labels, "values": values}
            for labels, value_at in self.series
            if (values := [[time, str(value)] for time in query.steps if (value := value_at(time)) is not None])
        ]
        return 200, {"status": "success", "data": {"resultType": "matrix", "result": result}} | self.extra

    def stop(self):
        self._server.shutdown()
        self._server.server_close()


def error(status, words):
    return status, {"status": "error", "errorType": "execution", "error": words}


def level(time):
    """Noise about 100, the same whenever it is asked for."""
    return 100 + _NOISE[time // 60 % len(_NOISE)]


_NOISE = np.random.default_rng(4).normal(size=5_003).round(3).tolist()
