"""Files and wire formats in, plain observations out."""
