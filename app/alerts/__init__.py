"""Incidents, and how word of them reaches people."""
