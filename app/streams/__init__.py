"""The one path of an observation: check, update, commit."""
