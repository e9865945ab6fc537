"""Producers that send each request to either replica, until it is acknowledged."""

import random
import time
import uuid

import httpx
import numpy as np

from tests.series import noise
from tests.servers import client_of
from tests.wire import snappy, write_request

LONGEST = 200_000


class Producer:
    """Sends the streams in `values` in step. `sent` is how many values of each have been acknowledged."""

    def __init__(self, number, addresses, values, depths):
        self._addresses, self._chance, self._depths = addresses, random.Random(number), depths
        self.values, self.sent, self.retries = values, 0, 0

    def run(self, stopping):
        with client_of("") as http:
            while not stopping.is_set():
                steps = range(self.sent, self.sent + self._chance.choice(self._depths))
                route, options = self._request(steps)
                while not self._is_acknowledged(http, route, options):
                    self.retries += 1
                    time.sleep(0.03)
                self.sent = steps.stop
                # All keep about the same pace in rows, so that none takes the machine from the slowest.
                time.sleep(0.03 * len(steps))

    def _is_acknowledged(self, http, route, options):
        try:
            reply = http.post(self._chance.choice(self._addresses) + route, **options)
        except httpx.TransportError:
            return False
        assert reply.status_code in (200, 204, 503), reply.text
        return reply.is_success


class Timed(Producer):
    """Its times keep a repeat from counting."""

    def _request(self, steps):
        rows = [{"stream": name, "value": one[at], "time": at + 1} for name, one in self.values.items() for at in steps]
        return "/v1/observations", {"json": rows}


class Untimed(Producer):
    """Its idempotency keys do."""

    def _request(self, steps):
        rows = [{"stream": name, "value": one[at]} for name, one in self.values.items() for at in steps]
        return "/v1/observations", {"json": rows, "headers": {"Idempotency-Key": uuid.uuid4().hex}}


class RemoteWriter(Producer):
    """It gives the same times as `Timed`."""

    def _request(self, steps):
        series = (
            ({"__name__": name}, [(one[at], 1_000 * (at + 1)) for at in steps]) for name, one in self.values.items()
        )
        return "/api/v1/write", {"content": snappy(write_request(*series))}


def walks(number):
    """Three random walks that jump now and then."""
    jumps = 12 * (np.arange(LONGEST) % 170 == 169)
    return {f"p{number}s{at}": np.cumsum(noise(LONGEST, 10 * number + at) + jumps) for at in range(3)}


def fleet(streams):
    """A third of them move, a third are constant, and a third move only now and then."""
    steps = np.arange(LONGEST)

    def values(number):
        moving = noise(LONGEST, 100 + number) + 12 * ((steps + 7 * number) // 400 % 2)
        return 100 + moving * [True, False, (steps + number) % 300 > 280][number % 3]

    return {f"w{number}": values(number) for number in range(streams)}
