"""The fast way through a clean CSV or Parquet file: whole columns at a time, in Arrow's arrays.

The careful reader has already said what the file is. This only reads its body, and gives up at the first cell that the
careful reader might treat as anything but plain. So every doubt, note and error still comes from there.
"""
