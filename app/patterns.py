"""Choosing streams by name and labels."""

import fnmatch
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from app.formats.series import LONGEST_LABEL, LONGEST_LABEL_NAME, MOST_LABELS, is_printable
from monitors import StrictModel

_SPECIAL = re.compile(r"\\([*?\\])|(\[)")


def _printable(text: str) -> str:
    if not is_printable(text):
        raise ValueError("it must be printable text; remove its control characters")
    return text


Text = Annotated[str, Field(max_length=LONGEST_LABEL), AfterValidator(_printable)]
Word = Annotated[str, Field(min_length=1, max_length=LONGEST_LABEL_NAME), AfterValidator(_printable)]
Labels = Annotated[dict[Word, Text], Field(max_length=MOST_LABELS)]


@lru_cache(maxsize=4_096)
def _compiled(pattern: str) -> re.Pattern[str]:
    # Brackets are common in names, so they stand for themselves.
    return re.compile(fnmatch.translate(_SPECIAL.sub(lambda found: f"[{found[1] or found[2]}]", pattern)))


def fits(pattern: str, text: str) -> bool:
    """Whether the whole text fits a pattern, in which `*` is any text and `?` any one character."""
    return _compiled(pattern).match(text) is not None


def pattern_alone(given: Any) -> Any:
    """Lets text stand for a selector of names."""
    return {"stream": given} if isinstance(given, str) else given


class Selector(StrictModel):
    """Which streams something applies to, by name and labels."""

    stream: str = Field("*", min_length=1, max_length=1_024)
    """A pattern for the name: `*` is any text, `?` any one character, and a backslash escapes them."""
    labels: Labels = Field(default_factory=dict)
    """A pattern for each of these labels. All must fit."""

    def selects(self, name: str, labels: Mapping[str, str]) -> bool:
        """Whether a stream with this name and these labels fits."""
        return fits(self.stream, name) and all(
            label in labels and fits(pattern, labels[label]) for label, pattern in self.labels.items()
        )
