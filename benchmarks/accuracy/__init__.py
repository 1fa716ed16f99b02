"""Every figure of docs/accuracy.md."""
