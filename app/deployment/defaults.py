"""Putting the config file's `defaults` under a rule's config."""

from typing import Any

_OF_AUTO = ("arl", "false_alarm_every", "warmup", "min_change", "changes")
# What a key displaces, because it says the same in another way.
_RIVALS = {
    "arl": ("false_alarm_every",),
    "false_alarm_every": ("arl",),
    "profile": ("detectors", "history"),
    "detectors": ("profile", "side", "history", *_OF_AUTO),
}
# What means nothing once a key is null.
_DEPENDENTS = {"expect_every": ("grace",), "interval": ("aggregate",), "detectors": ("history",)}
# These are meant for what is sent, and a spread has a chart of its own.
_NOT_FOR_A_DERIVED_STREAM = ("transform", "reorder_window", "history")
_NOT_FOR_A_TIE = ("profile", "detectors", "period", "patterns", "side", "changes", "warmup", "min_change")


def with_defaults(config: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    """The config, and each default that it neither states nor rules out. A null cancels a default; labels add up."""
    displaced: set[str] = set()
    for key, value in config.items():
        displaced.update((_DEPENDENTS if value is None else _RIVALS).get(key, ()))
    if config.get("profile") == "tie":
        displaced.update(_NOT_FOR_A_TIE)
    elif config.get("profile") not in (None, "auto"):
        displaced.update(_OF_AUTO)
    if isinstance(derive := config.get("derive"), dict):
        displaced.update(_NOT_FOR_A_DERIVED_STREAM, _NOT_FOR_A_TIE if derive.get("kind") == "spread" else ())
    merged = {key: value for key, value in defaults.items() if key not in displaced} | config
    if isinstance(config.get("labels"), dict):
        merged["labels"] = defaults.get("labels", {}) | config["labels"]
    return {key: value for key, value in merged.items() if value is not None or key not in defaults}
