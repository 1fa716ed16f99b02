"""Measurements for the docs. They are not tests."""
