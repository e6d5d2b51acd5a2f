"""One file for each command, listed in main.py."""
