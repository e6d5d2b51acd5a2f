"""Lets `python -m fdikit` stand for the `fdikit` command."""

import sys

from fdikit.cli.main import main

sys.exit(main())
