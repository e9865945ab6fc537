"""What the library raises. Every message names the cause and, where there is one, the cure."""


class ConfigError(ValueError):
    """A config that cannot be run. `field` is the path of the key at fault, such as `detectors[0].start`."""

    def __init__(self, reason: str, field: str = "") -> None:
        super().__init__(f"{field}: {reason}" if field else reason)
        self.reason = reason
        """The message without the field."""
        self.field = field
        """Empty if no one key is at fault."""


class DataError(ValueError):
    """A value or time that cannot be watched, or a frame that is unclear. The monitor is unchanged."""


class StateError(ValueError):
    """Saved state that is damaged, or that a later release wrote."""
