"""The `fdikit` command: arguments in, text out. Not a Python interface."""
