"""Bytes in, one Table out. `sniffer` picks the module that knows the format."""
