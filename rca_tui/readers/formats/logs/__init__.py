"""Logs, read as lines per second of each service and pattern."""
