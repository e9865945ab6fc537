"""The server's shortcut for replies, over a real socket."""

import json
import re
import socket

import pytest

from app.api.protocol import HttpProtocol

ROUTE = "/v1/streams/s/observations"


def request(*headers):
    return "\r\n".join([f"POST {ROUTE} HTTP/1.1", "Host: localhost", "Content-Length: 3", *headers, "", "[1]"]).encode()


def connect(api):
    return socket.create_connection(("127.0.0.1", api.base_url.port), timeout=120)


@pytest.fixture
def went_at_once(monkeypatch):
    outcomes, reply_at_once = [], HttpProtocol.reply_at_once

    def noting(*arguments):
        outcomes.append(reply_at_once(*arguments))
        return outcomes[-1]

    monkeypatch.setattr(HttpProtocol, "reply_at_once", noting)
    return outcomes


def test_a_reply_by_the_shortcut_is_like_any_other_and_is_timed(api, went_at_once):
    def timed():
        found = re.search(r'request_seconds_count{route="observe",status="200"} (\S+)', api.get("/metrics").text)
        return float(found[1]) if found else 0

    before, routed = timed(), api.post(f"{ROUTE}?notify=true", json=[1])
    with connect(api) as connection:
        for count in (2, 3):
            connection.sendall(request())
            head, _, body = connection.recv(10_000).decode().partition("\r\n\r\n")
            headers = dict(line.split(": ", 1) for line in head.splitlines()[1:])
            assert (list(headers), int(headers["content-length"])) == (list(routed.headers), len(body))
            assert json.loads(body)["count"] == count
    assert (timed() - before, went_at_once) == (3, [True, True])


def test_pipelined_requests_are_answered_in_order_and_a_wish_to_close_is_met(api, went_at_once):
    with connect(api) as connection:
        connection.sendall(request() * 2 + request("Connection: close"))
        replies = connection.makefile("rb").read()
    assert re.findall(rb'"count":(\d)', replies) == [b"1", b"2", b"3"]
    assert went_at_once == [False] * 3
