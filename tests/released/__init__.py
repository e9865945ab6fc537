"""What each release offered and stored, and tests that today's product still honours it.

`data/` has a folder for each release, made by `record.py`. Add to it; never change what is there.
"""
