"""The dashboard: static files, which need no build step."""

from pathlib import Path

FOLDER = Path(__file__).parent
