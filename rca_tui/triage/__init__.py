"""From a baseline and a snapshot to a diagnosis; live state; marks; reports."""
