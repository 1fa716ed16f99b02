"""Where files come from: the watched folder and Prometheus."""
