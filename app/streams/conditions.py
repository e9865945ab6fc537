"""A stream's standing in one word, and the terms under which it can be found."""

from collections.abc import Mapping
from typing import Literal, get_args

Condition = Literal["no_data", "changed", "watching", "warming_up", "flat", "finished"]
# Stored by position.
CONDITIONS: tuple[Condition, ...] = get_args(Condition)


def condition_term(condition: Condition) -> str:
    return f"is:{condition}"


def label_term(label: str) -> str:
    """Of `name=value`."""
    return f"has:{label}"


def terms_of(condition: Condition, labels: Mapping[str, str]) -> set[str]:
    return {condition_term(condition), *(label_term(f"{name}={value}") for name, value in labels.items())}
