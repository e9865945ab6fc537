"""Reading a request's body within its limit, and writing JSON."""

import asyncio
import hashlib
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from fastapi import Request, Response
from pydantic import BaseModel, TypeAdapter
from pydantic_core import to_json
from starlette.types import Message, Receive

from app.errors import Invalid, Malformed, TooSlow, Unsupported
from app.formats.json_body import decode
from app.formats.unpacking import gunzip, too_large, unsnappy
from monitors import parse_model, quoted

Model = TypeVar("Model", bound=BaseModel)
Parsed = TypeVar("Parsed")
UNCHANGED: dict[int | str, dict[str, Any]] = {304: {"description": "It still has the ETag in `If-None-Match`."}}
_BYTES_ON_THE_LOOP = 1_000_000
_SECONDS_FOR_A_PART = 30
# Each with the most by which its format can shrink data. Unpacking is some ten times as quick as parsing.
_UNPACKERS = {"gzip": (gunzip, 1_032), "x-gzip": (gunzip, 1_032), "snappy": (unsnappy, 22)}
_BYTES_UNPACKED_ON_THE_LOOP = 10 * _BYTES_ON_THE_LOOP


async def _next_part(receive: Receive) -> Message:
    try:
        async with asyncio.timeout(_SECONDS_FOR_A_PART):
            return await receive()
    except TimeoutError:
        raise TooSlow(f"no more of the body came for {_SECONDS_FOR_A_PART} seconds; send it again", "body") from None


async def read_body(request: Request) -> bytes:
    """A route's request body, unpacked."""
    return await receive_body(request.receive, request.headers, request.app.state.settings.max_body_bytes)


async def receive_body(
    receive: Receive, headers: Mapping[str, str], most: int, usual_encoding: str = "identity", may_stall: bool = True
) -> bytes:
    """The body from an ASGI connection, unpacked. Refuses one that stalls, or that has over `most` bytes.

    `usual_encoding` is assumed if the request states none.
    """
    declared = headers.get("content-length", "")
    is_too_large, parts, size, more = declared.isdecimal() and int(declared) > most, [], 0, True
    while more and not is_too_large:
        message = await (_next_part(receive) if may_stall else receive())
        if message["type"] == "http.disconnect":
            raise Malformed("the connection closed before the body had arrived")
        parts.append(part := message.get("body", b""))
        more, is_too_large = message.get("more_body", False), (size := size + len(part)) > most
    if is_too_large:
        raise too_large(most, "a body")
    body, encoding = b"".join(parts), headers.get("content-encoding", usual_encoding).strip().lower()
    if encoding in ("", "identity"):
        return body
    if encoding not in _UNPACKERS:
        raise Unsupported(f"{quoted(encoding)} cannot be unpacked; use gzip, snappy or none", "Content-Encoding")
    unpack, expansion = _UNPACKERS[encoding]
    is_quick = len(body) * expansion <= _BYTES_UNPACKED_ON_THE_LOOP
    return unpack(body, most) if is_quick else await asyncio.to_thread(unpack, body, most)


async def parsed(body: bytes, parse: Callable[[bytes], Parsed], most_on_the_loop: int = _BYTES_ON_THE_LOOP) -> Parsed:
    """Calls `parse` on the body: in a thread if it is large, so that other requests go on."""
    return parse(body) if len(body) <= most_on_the_loop else await asyncio.to_thread(parse, body)


async def read_model(request: Request, model: type[Model]) -> Model:
    """The JSON body as this model, whatever the Content-Type says, since `curl -d` calls JSON a form."""

    def parse(body: bytes) -> Model:
        if not isinstance(given := decode(body), dict):
            raise Invalid("send a JSON object", "body")
        return parse_model(model, given)

    return await parsed(await read_body(request), parse)


def documented_body(shape: Any, **examples: Any) -> dict[str, Any]:
    """The OpenAPI entry of a body that its route reads for itself."""
    schema = TypeAdapter(shape).json_schema(ref_template="#/components/schemas/{model}")
    named = {name: {"summary": name.replace("_", " "), "value": value} for name, value in examples.items()}
    content = {"application/json": {"schema": schema, "examples": named}}
    return {"requestBody": {"required": True, "content": content}}


def documented_bytes(media_type: str, example: str = "", beside: dict[str, Any] | None = None) -> dict[str, Any]:
    """The OpenAPI entry of a body that is not JSON. `beside` is the entry of the route's JSON body, if any."""
    entry = {"schema": {"type": "string", "format": "binary"}} | ({"example": example} if example else {})
    content = beside["requestBody"]["content"] if beside else {}
    return {"requestBody": {"required": True, "content": content | {media_type: entry}}}


def json_reply(
    content: Any,
    status: int = 200,
    media_type: str = "application/json",
    headers: Mapping[str, str] | None = None,
) -> Response:
    """A JSON response that skips FastAPI's validation. NaN and infinities become null."""
    return Response(to_json(content, inf_nan_mode="null"), status, headers, media_type)


def tagged_reply(request: Request, content: Any) -> Response:
    """A JSON response with an ETag, or a 304 if the caller has that content already."""
    body = to_json(content, inf_nan_mode="null")
    headers = {"ETag": f'"{hashlib.blake2b(body, digest_size=12).hexdigest()}"', "Cache-Control": "private, no-cache"}
    if headers["ETag"] in request.headers.get("if-none-match", ""):
        return Response(status_code=304, headers=headers)
    return Response(body, headers=headers, media_type="application/json")
