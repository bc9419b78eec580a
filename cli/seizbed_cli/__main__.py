"""Runs the command line, as `python -m seizbed_cli`."""

from seizbed_cli.main import main

main()
