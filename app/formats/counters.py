"""What a series' name, labels and metadata say about whether it is a counter or a gauge."""

import re
from collections.abc import Mapping
from enum import StrEnum
from functools import cache
from typing import NamedTuple


class Basis(StrEnum):
    """What a stream's transform was chosen by, where nobody stated one."""

    NAME = "name"
    FAMILY = "family"
    VALUES = "values"
    FLUCTUATION = "fluctuation"
    SENDER = "sender"
    DISPUTED = "disputed"


class Guess(NamedTuple):
    """Counter or gauge, and on what grounds."""

    is_counter: bool
    basis: Basis


shared_guess = cache(Guess)
"""Equal guesses as one object, for those that are kept for each series and compared for each sample."""

# In these, which Telegraf and its like report, "total" is a capacity and not a running sum.
_CAPACITY = re.compile(r"^mem_(?:\w+_)?total$|(?:^|_)(?:mem|memory|swap|disk|inodes)_total$")
# The node exporter gives these no type and no `_total`. The exceptions are levels or settings.
_KERNEL_COUNTER = re.compile(
    r"node_vmstat_(?!nr_)|node_netstat_(?!Tcp_(?:CurrEstab|MaxConn|Rto)|Ip_(?:Forwarding|Def))"
)
_COUNTER_ENDINGS = ("_total", "_total_counter")
_AMBIGUOUS_ENDINGS = ("_total", "_counter", "_count", "_sum", "_bucket")
# By the number of a `MetricMetadata.MetricType`: the endings of the family's metrics, and which are counters.
_MEMBERS = {
    1: {"": True, "_total": True},  # OpenMetrics names a counter's family without `_total`.
    2: {"": False},
    3: {"_bucket": True, "_sum": True, "_count": True},
    4: {"_bucket": False, "_gsum": False, "_gcount": False},
    5: {"": False, "_sum": True, "_count": True},
    6: {"": False, "_info": False},
    7: {"": False},
}


def family_part(metric: str, labels: Mapping[str, str]) -> tuple[str, str] | None:
    """The histogram or summary that this could belong to, and as what: `sum`, `count`, `bucket` or `quantile`."""
    if "quantile" in labels:
        return metric, "quantile"
    family, _, ending = metric.rpartition("_")
    return (family, ending) if ending in ("sum", "count") or (ending == "bucket" and "le" in labels) else None


def guess_by_name(metric: str, labels: Mapping[str, str]) -> Guess:
    """Counter or gauge, from one series' name and labels alone, by Prometheus's conventions."""
    if (part := family_part(metric, labels)) and part[1] in ("bucket", "quantile"):
        return shared_guess(part[1] == "bucket", Basis.FAMILY)
    is_a_total = metric.endswith(_COUNTER_ENDINGS) and not _CAPACITY.search(metric)
    return shared_guess(is_a_total or bool(_KERNEL_COUNTER.match(metric)), Basis.NAME)


def may_be_a_counter(metric: str) -> bool:
    """Whether counters are often named like this."""
    return metric.endswith(_AMBIGUOUS_ENDINGS)


def declared_members(family: str, metric_type: int) -> dict[str, bool]:
    """The metrics that remote write's metadata speaks of, and whether each is a counter."""
    return {family + ending: is_counter for ending, is_counter in _MEMBERS.get(metric_type, {}).items()}


def declared_guess(metric: str, labels: Mapping[str, str], metric_type: int) -> Guess | None:
    """Counter or gauge, for a series that comes with its family's type. None if that type says nothing of it."""
    members = _MEMBERS.get(metric_type, {})
    endings = [ending for ending in members if metric.endswith(ending) and not (ending and "quantile" in labels)]
    return shared_guess(members[max(endings, key=len)], Basis.SENDER) if endings else None
