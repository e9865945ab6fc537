"""Random walks sent as JSON, by wrk."""

import json
import subprocess
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from pathlib import Path

import httpx
import numpy as np

from benchmarks.servers import Failed

_SCRIPT = Path(__file__).with_name("walks.lua")
_JSON = {"Content-Type": "application/json"}
_OBSERVATIONS_AT_ONCE = 50_000


class Walks:
    """Streams named `prefix1`, `prefix2` and so on."""

    def __init__(self, http: httpx.Client, folder: Path, prefix: str) -> None:
        self._http, self._prefix, self._file = http, prefix, folder / f"{prefix}.levels"

    def grow(self, streams: int, observations: int) -> None:
        """Makes so many streams, each with so many observations."""
        at_once = _OBSERVATIONS_AT_ONCE // observations

        def create(first: int) -> list[float]:
            generator, items = np.random.default_rng([first, *self._prefix.encode()]), []
            walks = generator.standard_normal((min(at_once, streams - first), observations)).cumsum(axis=1).round(4)
            for number, walk in enumerate(walks.tolist(), first + 1):
                start = f'{{"stream":"{self._prefix}{number}","value":'
                items.append(start + f"}},{start}".join(map(str, walk)) + "}")
            self._http.post("/v1/observations", content=f"[{','.join(items)}]", headers=_JSON).raise_for_status()
            return list(walks[:, -1])

        # One request is written while the service takes another.
        with ThreadPoolExecutor(2) as pool:
            levels = chain.from_iterable(pool.map(create, range(0, streams, at_once)))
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
