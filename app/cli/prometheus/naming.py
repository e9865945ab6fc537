"""Names for a query's series, such that different queries never share a stream by accident."""

import hashlib
import re
from collections.abc import Mapping
from itertools import pairwise

from app.cli.prometheus.options import QueryOptions
from app.errors import Invalid
from app.formats.series import check_name, labelled_name, usable_labels
from monitors import quoted

QUERY_LABEL = "query_id"
"""Where the user chose the name, this label tells which query a stream belongs to."""
# The server judges the query. This only finds its words: a comment, string, number, name or any other character.
_TOKEN = re.compile(r"""#.*|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`[^`]*`|\.?\d[\w.]*|[^\W\d][\w:]*|\S""")
_TAKE_LABELS = {"by", "without", "on", "ignoring", "group_left", "group_right"}
_KEYWORDS = _TAKE_LABELS | {"and", "or", "unless", "atan2", "bool", "offset", "inf", "nan"}
_LONGEST_PART = 100


def _skeleton(tokens: list[str]) -> list[str]:
    """The tokens, without what stands in braces, in brackets or in a list of labels."""
    kept, closer = [], None
    for before, token in pairwise(["", *tokens]):
        if closer:
            closer = None if token == closer else closer
        elif token == "(" and before.lower() in _TAKE_LABELS:
            closer = ")"
        else:
            closer = {"{": "}", "[": "]"}.get(token)
            kept.append(token)
    return kept


def _metrics_and_operations(skeleton: list[str]) -> tuple[list[str], list[str]]:
    metrics: list[str] = []
    operations: list[str] = []
    for token, after, argument in zip(skeleton, [*skeleton[1:], ""], [*skeleton[2:], "", ""], strict=False):
        if token == "/":
            operations.append("ratio")
        elif token == "histogram_quantile" and re.fullmatch(r"0?\.\d+", argument):
            operations.append("p" + argument.partition(".")[2].ljust(2, "0"))
        elif re.match(r"[^\W\d]", token) and token.lower() not in _KEYWORDS:
            (operations if after.lower() in ("(", "by", "without") else metrics).append(token)
    return metrics, list(dict.fromkeys(operations))


def _added_labels(given: list[str]) -> dict[str, str]:
    for text in given:
        if not re.fullmatch(r"[A-Za-z]\w*=.+", text):
            raise Invalid(f"{quoted(text)} is not a label; write it like env=prod", "--label")
    return dict(text.split("=", 1) for text in given)


class Naming:
    """Gives each series of one query its stream's name and labels.

    A plain selector's series keep their own names. Other queries change the values, even where `__name__` survives, so
    theirs are named like a recording rule and end in a digest of the query: `http_requests:sum_rate:1a2b3c4d`.
    """

    def __init__(self, asked: QueryOptions) -> None:
        tokens = [token for token in _TOKEN.findall(asked.query or "") if not token.startswith("#")]
        skeleton = _skeleton(tokens)
        metrics, operations = _metrics_and_operations(skeleton)
        self.is_selector = skeleton in (metrics[:1], [*metrics[:1], "{"])
        """Whether the query gives series as they are stored."""
        self.has_bare_counters = (
            not self.is_selector and "[" not in skeleton and any(name.endswith("_total") for name in metrics)
        )
        """Whether it seems to compute with counters themselves, and not with their rates."""
        self._main_metric = metrics[0] if metrics else None
        digest = hashlib.sha256(" ".join(tokens).encode(errors="replace")).hexdigest()[:8]
        parts = ((self._main_metric or "query").removesuffix("_total"), "_".join(operations), digest)
        self._chosen = None if asked.name is None else check_name(asked.name, "--name")
        if self._chosen and "{" in self._chosen:
            raise Invalid("give it without braces; --label adds labels", "--name")
        self._stem = self._chosen or ":".join(part[:_LONGEST_PART] for part in parts if part)
        self._added, self._mark = _added_labels(asked.label or []), {QUERY_LABEL: digest} if self._chosen else {}
        self.title = self._chosen or (self.is_selector and self._main_metric) or self._stem
        """What to call all the series together."""

    def identify(self, own: Mapping[str, str]) -> tuple[str, dict[str, str]]:
        """The name and labels of the stream for a series with these labels, `__name__` among them."""
        labels = dict(own)
        metric = labels.pop("__name__", None)
        if clash := next((name for name, value in self._added.items() if labels.get(name, value) != value), None):
            raise Invalid(f"the series have a label {quoted(clash)} of their own; choose another", "--label")
        labels |= self._added
        if metric and self.is_selector and not self._chosen:
            stem = metric
        else:
            # One query may give several metrics with the same labels.
            stem = self._stem if metric in (None, self._main_metric) else f"{self._stem}:{metric}"
        return labelled_name(stem, labels), usable_labels(labels | self._mark)
