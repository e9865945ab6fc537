"""Feeding the service from a query, for `pull`.

It keeps no state of its own. A stream's last time says where to go on, and the service skips any sample that is not
later than that, so the process may be killed at any moment.
"""
