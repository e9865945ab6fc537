"""The control charts, one in each file, and what they share."""
