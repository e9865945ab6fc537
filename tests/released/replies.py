"""Whether a reply still holds all that a recorded one did. It may have further fields."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(repr=False)
class Like:
    """Stands in a recorded reply for a value that need not be the same."""

    description: str
    fits: Callable[[object], bool]

    def __repr__(self):
        return self.description


ANYTHING = Like("anything", lambda _: True)
TEXT = Like("some text", lambda found: isinstance(found, str) and bool(found))
NUMBER = Like("a number", lambda found: type(found) in (int, float))
TIME = Like("an RFC 3339 time", lambda found: bool(re.fullmatch(r"\d{4}-\d\d-\d\dT[\d:.]{8,}Z", str(found))))


def near(number, tolerance):
    """The absolute part is for statistics that pass through zero."""
    return Like(
        f"{number} to within {tolerance}",
        lambda found: NUMBER.fits(found) and math.isclose(found, number, rel_tol=tolerance, abs_tol=tolerance / 100),
    )


def exactly(number):
    return near(number, 0)


def relaxed(recorded, rules, rule=None):
    """A copy in which each value under a field that `rules` names is a `Like`, or what a function makes of it.

    Fields must still be there, and nulls stay null, unless the rule is `ANYTHING`.
    """
    if isinstance(recorded, dict):
        return {name: relaxed(value, rules, rules.get(name, rule)) for name, value in recorded.items()}
    if rule is ANYTHING:
        return rule
    if isinstance(recorded, list):
        return [relaxed(value, rules, rule) for value in recorded]
    if rule is None or recorded is None or isinstance(recorded, Like):
        return recorded
    return rule if isinstance(rule, Like) else rule(recorded)


def differences(expected, found, place=""):
    """A sentence for each thing that is gone or has changed."""
    if isinstance(expected, dict) and isinstance(found, dict):
        return [
            difference
            for name, value in expected.items()
            for difference in (
                differences(value, found[name], f"{place}.{name}") if name in found else [f"{place}.{name} is gone"]
            )
        ]
    if isinstance(expected, list) and isinstance(found, list):
        if len(expected) != len(found):
            return [f"{place} has {len(found)} items, not {len(expected)}"]
        pairs = enumerate(zip(expected, found, strict=True))
        return [difference for at, pair in pairs for difference in differences(*pair, f"{place}[{at}]")]
    if isinstance(expected, float):
        # Sums may be added in another order on another processor.
        expected = near(expected, 1e-6)
    fits = expected.fits(found) if isinstance(expected, Like) else type(found) is type(expected) and found == expected
    return [] if fits else [f"{place} is {found!r:.200}, not {expected!r:.200}"]


def assert_holds(expected, found, place=""):
    found = differences(expected, found, place)
    assert not found, "\n".join(found[:30])
