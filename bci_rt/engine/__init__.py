"""Samples and markers in, messages out. No I/O, no threads and no clock."""
