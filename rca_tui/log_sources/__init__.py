"""Fetching logs from Loki or a command, for the one reader of logs."""
