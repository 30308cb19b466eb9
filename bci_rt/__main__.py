"""``python -m bci_rt`` is the ``bci-rt`` command."""

from bci_rt.cli.main import main

main()
