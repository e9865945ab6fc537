"""Random walks sent as JSON, by wrk."""

import json
import subprocess
from pathlib import Path

import httpx
import numpy as np

from benchmarks.servers import Failed
from monitors import Floats

_SCRIPT = Path(__file__).with_name("walks.lua")


class Walks:
    """Streams named `prefix1`, `prefix2` and so on."""

    def __init__(self, http: httpx.Client, folder: Path, prefix: str) -> None:
        self._http, self._prefix, self._file = http, prefix, folder / f"{prefix}.levels"
        self._generator = np.random.default_rng(list(prefix.encode()))
        self._file.write_text("")

    def _levels(self) -> Floats:
        return np.array(self._file.read_text().split(), float)

    def grow(self, streams: int, observations: int) -> None:
        """To so many streams, each new one with so many observations."""
        levels = self._levels().tolist()
        while len(levels) < streams:
            count = min(streams - len(levels), max(50_000 // observations, 1))
            walks = self._generator.standard_normal((count, observations)).cumsum(axis=1).round(4).tolist()
            names = (f"{self._prefix}{len(levels) + number + 1}" for number in range(count))
            batch = [
                {"stream": name, "value": value} for name, walk in zip(names, walks, strict=True) for value in walk
            ]
            for start in range(0, len(batch), 50_000):
                self._http.post("/v1/observations", json=batch[start : start + 50_000]).raise_for_status()
            levels += [walk[-1] for walk in walks]
        self._file.write_text("\n".join(map(str, levels)))

    def drive(
        self, streams: int, width: int, depth: int, connections: int, seconds: int, http: httpx.Client | None = None
    ) -> dict[str, float]:
        """Requests of `width` streams by `depth` values. With `http`, they go to that server instead."""
        file = self._file.with_suffix(".copy") if http else self._file
        file.write_text(self._file.read_text())
        command = ["wrk", "-t1", f"-c{connections}", f"-d{seconds}s", "--timeout=60s", "-s", _SCRIPT]
        command += [str((http or self._http).base_url), "--", file, self._prefix, *map(str, (streams, width, depth))]
        output = subprocess.check_output(list(map(str, command)))
        result: dict[str, float] = json.loads(output.splitlines()[-1])
        if result["failed"]:
            raise Failed(f"{result['failed']} requests failed")
        return result | {"rate": result["requests"] * width * depth / result["seconds"]}
