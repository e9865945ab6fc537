"""One stream made from two: their difference, their ratio, or their spread."""
