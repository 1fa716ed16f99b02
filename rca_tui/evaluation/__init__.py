"""Simulated systems with known causes, and accuracy on labelled incidents."""
