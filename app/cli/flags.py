"""Flags that several commands share, and take as one argument."""

import functools
import inspect
from collections.abc import Callable, Sequence


def with_flags_of(
    gather: Callable[..., object], argument: str, command: Callable[..., None], flags: Sequence[inspect.Parameter] = ()
) -> Callable[..., None]:
    """Gives a command `flags`, and passes it what `gather` makes of them as `argument`.

    By default the flags are the parameters of `gather`.
    """
    flags = flags or list(inspect.signature(gather).parameters.values())

    @functools.wraps(command)
    def run(**given: object) -> None:
        given[argument] = gather(**{flag.name: given.pop(flag.name) for flag in flags})
        command(**given)

    own = [one for one in inspect.signature(command).parameters.values() if one.name != argument]
    run.__signature__ = inspect.Signature([*own, *flags])  # type: ignore[attr-defined]
    return run
