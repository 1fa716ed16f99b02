"""Spans, read as each service's request rate, error share, own time and wait."""
