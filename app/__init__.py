"""The walkwatch service."""

__version__ = "0.2.0"
VARIABLE_PREFIX = "WALKWATCH_"
"""How the environment variable of each setting begins."""
