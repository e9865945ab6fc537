"""Which stream a series is for, from the attributes of its point, its scope and its resource.

Series that can exist side by side get different names. Yet a name stays short enough to read, however many
attributes a collector has added, and stays the same when an instance's software is upgraded.
"""

import base64
import hashlib
import json
from collections.abc import Sequence
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple

from opentelemetry.proto.common.v1.common_pb2 import KeyValue

from app.formats.batch import Identity
from app.formats.counters import Basis, shared_guess
from app.formats.series import (
    LONGEST_LABEL,
    LONGEST_LABEL_NAME,
    MOST_LABELS,
    check_label_count,
    labelled_name,
    usable_labels,
)
from app.patterns import fits

_INSTANCE, _SCOPE = "service.instance.id", "otel.scope."
# What people know a producer by. These are always in the name, and always among the labels.
_PRINCIPAL = (
    "service.name", "service.namespace", _INSTANCE, "host.name", "k8s.namespace.name", "k8s.pod.name", f"{_SCOPE}name"
)  # fmt: skip
# These describe an instance's software. Beside the instance's id, they tell no two running producers apart.
_DESCRIPTIVE = ("service.version", "telemetry.", "process.runtime.", "os.", "container.image.")
# Other attributes are spelled out in the name if they have at most so many characters, and are else one digest.
_MOST_SPELLED_OUT = 80
_DIGEST_LENGTH = 16
# A label cannot be empty, but to OpenTelemetry an empty value differs from none.
_EMPTY = "(empty)"
_SHORT_ATTRIBUTE_BYTES, _LONGEST_LIST_BYTES = 200, 4_096


class Origin(NamedTuple):
    """What a resource or a scope gives to its series."""

    naming: dict[str, str]
    """The labels for their names."""
    labels: dict[str, str]
    """Those for their streams, the most useful first."""
    key: bytes
    """Stands for both in the key of an identity."""


def _digest(encoded: bytes) -> str:
    return hashlib.sha256(encoded).hexdigest()[:_DIGEST_LENGTH]


def _within(text: str, longest: int) -> str:
    """Text that is too long ends in a digest of the whole."""
    return text if len(text) <= longest else f"{text[: longest - _DIGEST_LENGTH - 1]}~{_digest(text.encode())}"


def _plain(value: Any) -> Any:
    """An `AnyValue` as JSON would hold it."""
    match kind := value.WhichOneof("value"):
        case "array_value":
            return list(map(_plain, value.array_value.values))
        case "kvlist_value":
            return {pair.key: _plain(pair.value) for pair in value.kvlist_value.values}
        case "bytes_value":
            return base64.b64encode(value.bytes_value).decode()
    return getattr(value, kind) if kind else ""


def _attribute(encoded: bytes) -> tuple[str, str]:
    pair = KeyValue.FromString(encoded)
    if len(encoded) > _LONGEST_LIST_BYTES and pair.value.WhichOneof("value") in ("array_value", "kvlist_value"):
        text = f"~{_digest(encoded)}"
    elif not isinstance(text := _plain(pair.value), str):
        text = json.dumps(text, ensure_ascii=False, separators=(",", ":"), sort_keys=True)
    return _within(pair.key, LONGEST_LABEL_NAME) or _EMPTY, _within(text, LONGEST_LABEL) or _EMPTY


# Most attributes are on many series, which thus share their text.
_short_attribute = lru_cache(maxsize=20_000)(_attribute)


def _attributes(encoded: Sequence[bytes]) -> dict[str, str]:
    check_label_count(len(encoded))
    return dict((_short_attribute if len(one) <= _SHORT_ATTRIBUTE_BYTES else _attribute)(one) for one in encoded)


def _origin(identifying: dict[str, str], attributes: dict[str, str], digest_label: str) -> Origin:
    principal = {key: identifying[key] for key in _PRINCIPAL if key in identifying}
    others = dict(sorted((key, text) for key, text in identifying.items() if key not in principal))
    if sum(map(len, (*others, *others.values()))) > _MOST_SPELLED_OUT:
        others = {digest_label: _digest(repr(others).encode())}
    naming, labels = principal | others, dict(islice((principal | attributes).items(), MOST_LABELS))
    return Origin(naming, labels, hashlib.sha256(repr((naming, labels)).encode()).digest())


def of_resource(resource: Any, ignored: Sequence[str]) -> Origin:
    """A resource's part in its series. Attributes that fit a pattern in `ignored` count as not there."""
    given = _attributes(resource.attributes)
    attributes = {key: text for key, text in given.items() if not any(fits(pattern, key) for pattern in ignored)}
    descriptive = _DESCRIPTIVE if _INSTANCE in given else ()
    identifying = {key: text for key, text in attributes.items() if not key.startswith(descriptive)}
    return _origin(identifying, attributes, "otel.resource")


def of_scope(scope: Any) -> Origin:
    """A scope's part in its series. It is the library that measures, and two may use one name for a metric."""
    attributes = {_SCOPE + key: text for key, text in _attributes(scope.attributes).items()}
    if scope.name:
        attributes[f"{_SCOPE}name"] = _within(scope.name, LONGEST_LABEL)
    return _origin(attributes, attributes, f"{_SCOPE}attributes")


def _joined(*parts: dict[str, str]) -> dict[str, str]:
    """A resource's label gets a prefix if the point has one of that name."""
    joined: dict[str, str] = {}
    for part in parts:
        for key, text in part.items():
            while key in joined:
                key = f"resource.{key}"
            joined[key] = text
    return joined


def identify(resource: Origin, scope: Origin, metric: str, attributes: Sequence[bytes], is_counter: bool) -> Identity:
    """The identity of the series with these encoded attributes."""
    own = _attributes(attributes)
    name = labelled_name(metric, _joined(own, scope.naming, resource.naming))
    labels = _joined(own, scope.labels, resource.labels)
    kept = {key: labels[key] for key in _PRINCIPAL if key in labels} | labels
    return Identity(
        name, usable_labels(dict(islice(kept.items(), MOST_LABELS))), shared_guess(is_counter, Basis.SENDER)
    )
