"""Tells an on-call engineer which metric caused an incident."""

__version__ = "1.0.0"
