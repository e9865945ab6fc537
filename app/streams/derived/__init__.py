"""Streams that are made from two others.

A source's commit also puts its rows in a queue (`queues.py`). The derived stream takes them from both queues, and
commits how far it has got with the values that they make (`pairing.py`, `operations.py`). Only then do they leave the
queues, so any step can be repeated or cut short. `worker.py` drives it all.
"""
