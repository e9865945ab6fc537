"""Flags that several commands share, and take as one argument."""

import functools
import inspect
from collections.abc import Callable


def with_flags_of(gather: Callable[..., object], argument: str, command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command a flag for each parameter of `gather`, and passes it what that makes of them as `argument`."""
    flags = inspect.signature(gather).parameters

    @functools.wraps(command)
    def run(*arguments: object, **given: object) -> None:
        given[argument] = gather(**{name: given.pop(name) for name in flags})
        command(*arguments, **given)

    own = [one for one in inspect.signature(command).parameters.values() if one.name != argument]
    run.__signature__ = inspect.Signature([*own, *flags.values()])  # type: ignore[attr-defined]
    return run
