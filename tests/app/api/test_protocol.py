"""The server's HTTP, over a real socket, with a small application behind it."""

import asyncio
import socket
from contextlib import asynccontextmanager

import pytest
import uvicorn

from app.api.protocol import HAS_ARRIVED, HttpProtocol

LIKE_A_HEAD = b"HTTP/1.1 200 OK\r\ncontent-length: 1\r\n\r\n"


@asynccontextmanager
async def connected(application):
    config = uvicorn.Config(application, http=HttpProtocol, lifespan="off", log_config=None, date_header=False)
    server = uvicorn.Server(config)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        serving = asyncio.create_task(server.serve([listener]))
        reader, writer = await asyncio.open_connection(*listener.getsockname())
        try:
            async with asyncio.timeout(10):
                yield reader, writer
        finally:
            writer.close()
            server.should_exit = server.force_exit = True
            await serving


def request(method="GET", *headers):
    return "\r\n".join([f"{method} / HTTP/1.1", "Host: localhost", *headers, "", ""]).encode()


def replying(*parts):
    async def application(scope, receive, send):
        headers = [(b"content-length", b"%d" % sum(map(len, parts)))]
        await send({"type": "http.response.start", "status": 200, "headers": headers})
        await asyncio.sleep(0.01)
        for part in parts:
            await send({"type": "http.response.body", "body": part, "more_body": part is not parts[-1]})

    return application


@pytest.mark.parametrize("method", ["GET", "HEAD"])
@pytest.mark.parametrize("connection", ["keep-alive", "close"])
def test_a_reply_comes_whole_and_in_one_piece(method, connection):
    async def talk():
        async with connected(replying(b"body")) as (reader, writer):
            writer.write(request(method, f"Connection: {connection}"))
            return await reader.read(1_000)

    assert asyncio.run(talk()).endswith(b"\r\n\r\nbody" if method == "GET" else b"\r\n\r\n")


def test_pipelined_replies_that_look_like_heads_come_in_order():
    async def talk():
        async with connected(replying(b"first", LIKE_A_HEAD)) as (reader, writer):
            writer.write(request() * 2)
            return [await reader.readuntil(b"first" + LIKE_A_HEAD) for _ in range(2)]

    first, second = asyncio.run(talk())
    assert first == second


def test_only_a_whole_body_has_arrived_and_a_streamed_reply_s_head_does_not_wait():
    async def application(scope, receive, send):
        arrived = str(HAS_ARRIVED in scope).encode()
        await send({"type": "http.response.start", "status": 200, "headers": [(b"arrived", arrived)]})
        while (await receive()).get("more_body"):
            pass
        await send({"type": "http.response.body"})

    async def talk():
        async with connected(application) as (reader, writer):
            writer.write(request("POST", "Content-Length: 2") + b"12")
            whole = await reader.readuntil(b"0\r\n\r\n")
            writer.write(request("POST", "Content-Length: 2") + b"1")
            return whole, await reader.readuntil(b"\r\n\r\n")

    whole, partial = asyncio.run(talk())
    assert b"arrived: True" in whole
    assert b"arrived: False" in partial
