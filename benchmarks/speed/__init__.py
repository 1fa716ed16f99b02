"""Every figure of docs/speed.md, each a ratio of two measurements from one run."""
