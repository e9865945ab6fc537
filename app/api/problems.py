"""Every error as an RFC 9457 problem document, or in the form that the senders to its route can read."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import Receive, Scope, Send

from app.api.bodies import json_reply
from app.errors import Invalid, Refusal
from app.formats.otlp import encodings
from monitors import ConfigError, DataError, field_and_reason

MEDIA_TYPE = "application/problem+json"
OTLP_PATH = "/v1/metrics"
_INFLUXDB_1_AND_3 = ("/write", "/query", "/api/v3/")
EXPECTED = (Refusal, ConfigError, DataError, RequestValidationError, HTTPException)
_MEANINGS = {
    400: "The body is malformed.",
    401: "The key is missing or not known.",
    403: "The key lacks the scope, or the request's Host or Origin is foreign.",
    404: "There is no such thing.",
    408: "The body stopped arriving.",
    409: "It conflicts with what is stored, or the limit on streams is reached.",
    413: "It is past a limit of size.",
    415: "The body's encoding or type is not supported.",
    422: "A field is wrong. Nothing has changed.",
    503: "Redis is unavailable, or the service is overloaded or compiling. Send it again after `Retry-After` seconds.",
}
_INFLUXDB_CODES = {401: "unauthorized", 403: "forbidden", 404: "not found", 413: "request too large"}
_INFLUXDB_CODES |= {500: "internal error", 503: "unavailable"}
_HINTS = {
    404: "there is no such route; see /docs. A slash in a stream's name is written %2F",
    405: "this route does not take that method; see /docs",
}


class Problem(BaseModel):
    """Why a request failed, in the form of RFC 9457."""

    type: str = "about:blank"
    title: str = Field(examples=["Unprocessable Entity"])
    status: int = Field(examples=[422])
    detail: str = Field(examples=["[2].value: a value must be a number or null, not text"])
    field: str | None = Field(None, description="What was at fault.", examples=["[2].value"])
    code: str | None = Field(None, description="Only for InfluxDB's senders, which read this and `message`.")
    message: str | None = None


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The OpenAPI entries of the errors with these statuses, for a route's `responses`."""
    # Any body may stall, or come in an encoding that we lack.
    statuses += (408, 415) * (413 in statuses)
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


def documented_as(content: dict[str, Any]) -> dict[int | str, dict[str, Any]]:
    """The OpenAPI entries of the errors of a route that takes a key and a body, and whose errors have this content."""
    meanings: dict[int | str, str] = {status: _MEANINGS[status] for status in (400, 401, 403, 408, 413, 415, 503)}
    meanings["4XX"] = "It was refused for another reason."
    return {status: {"description": meaning, "content": content} for status, meaning in meanings.items()}


def influxdb_error(status: int, reason: str, data: Any = None, headers: Mapping[str, str] | None = None) -> Response:
    """An error as InfluxDB 1 and 3 give it. `data` has the lines at fault."""
    return json_reply({"error": reason} | ({"data": data} if data else {}), status, headers=headers)


class _OtlpStatus(Response):
    """An error as OTLP gives it. It is encoded when it is sent, since it must have the encoding of the request."""

    def __init__(self, status: int, reason: str, headers: Mapping[str, str] | None) -> None:
        super().__init__(status_code=status)
        self._reason, self._given_headers = reason, headers

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        encoding = encodings.encoding_of(Headers(scope=scope).get("content-type", "")) or encodings.JSON
        body = encodings.failure(encoding, self._reason)
        await Response(body, self.status_code, self._given_headers, encoding)(scope, receive, send)


def _problem(
    path: str, status: int, detail: str, field: str = "", headers: Mapping[str, str] | None = None
) -> Response:
    headers = {503: {"Retry-After": "1"}, 401: {"WWW-Authenticate": "Bearer"}}.get(status, headers)
    if path == OTLP_PATH or path.startswith(_INFLUXDB_1_AND_3):
        # Neither protocol has a 422.
        status = 400 if status == 422 else status
        return (
            _OtlpStatus(status, detail, headers) if path == OTLP_PATH else influxdb_error(status, detail, None, headers)
        )
    document = Problem(title=HTTPStatus(status).phrase, status=status, detail=detail, field=field or None)
    if path.startswith("/api/v2/"):
        document.code, document.message = _INFLUXDB_CODES.get(status, "invalid"), detail
    return json_reply(document.model_dump(exclude_none=True), status, MEDIA_TYPE, headers)


def as_problem(error: Exception, path: str) -> Response:
    """The response for any exception. An unexpected one is a 500 that gives nothing away."""
    match error:
        case ConfigError():
            error = Invalid(error.reason, error.field)
        case DataError():
            error = Invalid(str(error), "values")
        case RequestValidationError():
            field, reason = field_and_reason(error.errors()[0], tags=("query", "path", "header"))
            error = Invalid(reason, field)
        case HTTPException():
            return _problem(path, error.status_code, _HINTS.get(error.status_code, error.detail), "", error.headers)
    if isinstance(error, Refusal):
        return _problem(path, error.status, str(error), error.field)
    return _problem(path, 500, "the service failed; its log says why")


def install(app: FastAPI) -> None:
    """Makes the application answer every exception with a problem document."""

    async def handle(request: Request, error: Exception) -> Response:
        return as_problem(error, request.scope["path"])

    for kind in (*EXPECTED, Exception):
        app.add_exception_handler(kind, handle)
