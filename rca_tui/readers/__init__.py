"""Bytes in, one Table out. read.py picks the module that knows the format."""
