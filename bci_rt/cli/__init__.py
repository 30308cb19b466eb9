"""The command line: options in, one call, print.

Each command imports its heavy libraries when it runs, so that none waits for another's. Its
parameters that are named like settings reach it through ``options.settings_from``.
"""
