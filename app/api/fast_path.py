"""Plain JSON observations and remote write, answered without FastAPI's routing, which would cost more than the rest.

It makes the same calls as the routes in `observations` and `senders`, and leaves to them any request with a query or
a file.
"""

import re
from functools import lru_cache

from pydantic_core import to_json
from starlette.datastructures import State
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from app.api.bodies import receive_body
from app.api.files import is_a_file
from app.api.guard import authorize
from app.api.observations import LONGEST_KEY, take_json
from app.api.parameters import REFUSAL, decode_name
from app.api.problems import EXPECTED, as_problem
from app.api.protocol import SHORTCUT
from app.api.senders import take_remote_write

# Each group is named after its route's function. That of `observe` is the stream's encoded name.
_PATH = re.compile(
    r"/v1/streams/(?P<observe>[^/]+)/observations|(?P<observe_many>/v1/observations)"
    r"|(?P<prometheus_remote_write>/api/v1/write)"
)
_is_a_file = lru_cache(maxsize=64)(is_a_file)


def route_of(scope: Scope, headers: dict[str, str]) -> re.Match[str] | None:
    """A match if the fast path can answer this request. Its `lastgroup` is the route's name."""
    if scope["method"] != "POST" or scope["query_string"] or len(headers.get("idempotency-key", "")) > LONGEST_KEY:
        return None
    return None if REFUSAL in scope or _is_a_file(headers.get("content-type", "")) else _PATH.fullmatch(scope["path"])


async def answer(
    state: State, route: re.Match[str], headers: dict[str, str], scope: Scope, receive: Receive, send: Send
) -> bool:
    """Checks the caller's key, commits the observations, and sends the reply or the error.

    Gives whether the reply was a 200 that went by the server's shortcut, and so not through `send`.
    """
    streams = state["streams"]
    settings = streams.settings
    try:
        await authorize(state["access"], settings, headers, "write")
        if route.lastgroup == "prometheus_remote_write":
            response = await take_remote_write(streams, receive, headers)
        else:
            name = decode_name(encoded) if (encoded := route["observe"]) else None
            body = await receive_body(receive, headers, settings.max_body_bytes, may_stall=SHORTCUT not in scope)
            reply = to_json(await take_json(streams, name, body, headers.get("idempotency-key")), inf_nan_mode="null")
            if SHORTCUT in scope and scope[SHORTCUT].reply_at_once(scope, reply):
                return True
            response = Response(reply, media_type="application/json")
    except Exception as error:
        await as_problem(error, scope["path"])(scope, receive, send)
        if isinstance(error, EXPECTED):
            return False
        raise
    await response(scope, receive, send)
    return False
