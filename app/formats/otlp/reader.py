"""An `ExportMetricsServiceRequest`, from protobuf to samples.

A gauge or a sum is one stream. A histogram or a summary is two: `_count` and `_sum`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from google.protobuf.message import DecodeError
from opentelemetry.proto.collector.metrics.v1 import metrics_service_pb2
from opentelemetry.proto.common.v1 import common_pb2
from opentelemetry.proto.metrics.v1 import metrics_pb2
from opentelemetry.proto.resource.v1 import resource_pb2

from app.errors import Malformed, TooLarge
from app.formats import protobuf
from app.formats.batch import Batch
from app.formats.identities import FORGETFUL, Identities
from app.formats.json_body import check_length
from app.formats.otlp import naming
from app.formats.remarks import STALE_MARK, Remarks, Samples, Tally
from app.formats.series import check_label_count, labelled_name
from monitors import quoted

_TYPES = protobuf.shallow(common_pb2, resource_pb2, metrics_pb2, metrics_service_pb2)
_POINTS = {
    "gauge": _TYPES["NumberDataPoint"],
    "sum": _TYPES["NumberDataPoint"],
    "histogram": _TYPES["HistogramDataPoint"],
    "exponential_histogram": _TYPES["ExponentialHistogramDataPoint"],
    "summary": _TYPES["SummaryDataPoint"],
}
_DELTA, _CUMULATIVE = metrics_pb2.AGGREGATION_TEMPORALITY_DELTA, metrics_pb2.AGGREGATION_TEMPORALITY_CUMULATIVE
_NO_RECORDED_VALUE = metrics_pb2.DATA_POINT_FLAGS_NO_RECORDED_VALUE_MASK


def check_groups(count: int, most: int) -> None:
    """Refuses a request with more resources, scopes and metrics than `most` points could have to themselves."""
    if count > 3 * most:
        raise TooLarge(f"a request may have {3 * most:,} resources, scopes and metrics; send it in parts", "body")


def _values(kind: str, point: Any) -> dict[str, float]:
    """By the ending of their stream's name."""
    has_ended = point.flags & _NO_RECORDED_VALUE
    if kind in ("gauge", "sum"):
        field = point.WhichOneof("value")
        return {"": STALE_MARK} if has_ended else {"": getattr(point, field)} if field else {}
    if has_ended:
        return {"_count": STALE_MARK, "_sum": STALE_MARK}
    # A histogram of values that may be negative has no sum.
    has_sum = kind == "summary" or point.HasField("sum")
    return {"_count": point.count, "_sum": point.sum} if has_sum else {"_count": point.count}


@dataclass
class _Reader:
    most: int
    samples: Samples
    known: Identities
    groups: int = 0
    points: int = 0

    def opened(self, message: str, encoded: Sequence[bytes]) -> Iterator[Any]:
        self.groups += len(encoded)
        check_groups(self.groups, self.most)
        return map(_TYPES[message].FromString, encoded)

    def read_request(self, body: bytes, ignored: Sequence[str]) -> None:
        request = _TYPES["ExportMetricsServiceRequest"].FromString(body)
        for of_resource in self.opened("ResourceMetrics", request.resource_metrics):
            resource = naming.of_resource(of_resource.resource, ignored)
            for of_scope in self.opened("ScopeMetrics", of_resource.scope_metrics):
                scope = naming.of_scope(of_scope.scope)
                for metric in self.opened("Metric", of_scope.metrics):
                    if (kind := metric.WhichOneof("data")) in _POINTS:
                        self.read_metric(resource, scope, metric.name, kind, getattr(metric, kind))
        check_length(len(self.samples.values), self.most)

    def read_metric(self, resource: naming.Origin, scope: naming.Origin, name: str, kind: str, data: Any) -> None:
        self.points += (count := len(data.data_points))
        check_length(self.points, self.most)
        invalid, temporality = self.samples.remarks.invalid, getattr(data, "aggregation_temporality", _CUMULATIVE)
        if not name or temporality not in (_DELTA, _CUMULATIVE):
            fault = f"{quoted(name)} is neither delta nor cumulative" if name else "a metric has no name"
            invalid[fault] += count
            return
        # A sum that is not monotonic, such as the length of a queue, is a level.
        is_counter = temporality == _CUMULATIVE and kind != "gauge" and getattr(data, "is_monotonic", True)
        metric = labelled_name(name, {})

        def identify(key: tuple[Any, ...]) -> Any:
            return naming.identify(resource, scope, key[3], key[4:], is_counter)

        for point in map(_POINTS[kind].FromString, data.data_points):
            if not (values := _values(kind, point)) or not point.time_unix_nano:
                invalid[f"a point of {quoted(metric)} has no {'time' if values else 'value'}"] += 1
                continue
            check_label_count(len(point.attributes))
            attributes, time = point.attributes[:], point.time_unix_nano // 1_000
            is_delta = temporality == _DELTA
            tally = Tally(point.start_time_unix_nano // 1_000, is_delta) if is_counter or is_delta else None
            for ending, value in values.items():
                identity = self.known.get((resource.key, scope.key, is_counter, metric + ending, *attributes), identify)
                self.samples.add(identity, value, time, tally, is_a_sum=ending == "_sum")


def read_otlp(
    body: bytes, most: int, remarks: Remarks | None = None, known: Identities = FORGETFUL, ignored: Sequence[str] = ()
) -> Batch:
    """The series that have a value to watch. All else goes to `remarks`.

    A resource's attributes that fit a pattern in `ignored` count as not there.
    """
    reader = _Reader(most, Samples(remarks or Remarks()), known)
    try:
        reader.read_request(body, ignored)
    except DecodeError:
        reason = "the body is not an OTLP request of metrics, or it is cut short or nested too deeply"
        raise Malformed(reason, "body") from None
    return reader.samples.batch()
