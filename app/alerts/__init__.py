"""Incidents, and how word of them reaches people.

A commit puts an incident's events in its shard's outbox. The dispatcher's relays copy them into the queue of each
webhook that matches. That webhook's delivery worker sends them through the transport, in its destination's format.
"""
