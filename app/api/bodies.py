"""Reading a request's body within its limit, and writing JSON."""

import asyncio
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from fastapi import Request, Response
from pydantic import BaseModel, TypeAdapter
from pydantic_core import to_json

from app.errors import Invalid, TooLarge
from app.formats.json_body import decode
from monitors.config import parse_model

Model = TypeVar("Model", bound=BaseModel)
Parsed = TypeVar("Parsed")
_BYTES_ON_THE_LOOP = 200_000


async def read_body(request: Request) -> bytes:
    most = request.app.state.settings.max_body_bytes
    declared = request.headers.get("content-length", "")
    size = int(declared) if declared.isdecimal() else 0
    chunks = []
    if size <= most:
        size = 0
        async for chunk in request.stream():
            chunks.append(chunk)
            if (size := size + len(chunk)) > most:
                break
    if size > most:
        cure = "send it in parts, or raise WALKWATCH_MAX_BODY_BYTES"
        raise TooLarge(f"a body may have at most {most:,} bytes; {cure}", "body")
    return b"".join(chunks)


async def parsed(body: bytes, parse: Callable[[bytes], Parsed]) -> Parsed:
    return parse(body) if len(body) <= _BYTES_ON_THE_LOOP else await asyncio.to_thread(parse, body)


async def read_model(request: Request, model: type[Model]) -> Model:
    """Whatever the Content-Type says, since `curl -d` calls JSON a form."""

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


def json_reply(
    content: Any,
    status: int = 200,
    media_type: str = "application/json",
    headers: Mapping[str, str] | None = None,
) -> Response:
    return Response(to_json(content, inf_nan_mode="null"), status, headers, media_type)
