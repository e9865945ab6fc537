"""The walkwatch service."""

__version__ = "0.1.0"
VARIABLE_PREFIX = "WALKWATCH_"
"""How the environment variable of each setting begins."""
