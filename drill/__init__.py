"""A fire drill: real faults in real HTTP services, seen through a real Prometheus."""
