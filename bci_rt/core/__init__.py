"""Value types, settings, errors and messages.

Inside the package, voltages are in microvolts and arrays have the channel last: samples are
``(time, channel)`` and spectra ``(frequency, channel)``. The edges convert.
"""
