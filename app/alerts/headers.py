"""The HTTP headers that a user may add to a webhook's requests. No error repeats a value, which may be a secret."""

import re
from collections.abc import Mapping

from app.errors import Invalid

MOST_HEADERS = 20
_LONGEST_NAME, _LONGEST_VALUE = 128, 4_096
# A token, as RFC 9110 defines it.
_NAME = re.compile(rf"[A-Za-z0-9!#$%&'*+.^_`|~-]{{1,{_LONGEST_NAME}}}")
_VALUE = re.compile(r"[!-~]([ -~]*[!-~])?")
# These frame the request, route it, say how to read it and its reply, or sign it.
_RESERVED = re.compile(
    r"host|connection|keep-alive|upgrade|expect|te|trailer|transfer-encoding|accept-encoding"
    r"|content-(length|type|encoding)|(proxy|webhook)-.*"
)


def check_headers(headers: Mapping[str, str]) -> None:
    """Raises `Invalid` for a header that cannot be sent as it is, or that walkwatch sets itself."""
    if len(headers) > MOST_HEADERS:
        raise Invalid(f"a webhook may have at most {MOST_HEADERS} headers", "headers")
    seen = set()
    for name, value in headers.items():
        if not _NAME.fullmatch(name):
            reason = f"a name has up to {_LONGEST_NAME} letters, digits and dashes, with no colon, space or line break"
            raise Invalid(reason, "headers")
        field = f"headers.{name}"
        if _RESERVED.fullmatch(name.lower()):
            raise Invalid("the connection or the signature depends on this header, so it cannot be set", field)
        if name.lower() in seen:
            raise Invalid("it is given twice; names do not differ by case", field)
        if len(value) > _LONGEST_VALUE:
            raise Invalid(f"a value may have at most {_LONGEST_VALUE:,} characters", field)
        if not _VALUE.fullmatch(value):
            raise Invalid("give its value in printable ASCII, with no line break and no space at either end", field)
        seen.add(name.lower())
