"""The functions and classes for Python programs. Use them through ``bci_rt``."""
