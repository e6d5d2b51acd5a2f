"""Feeds samples to the flight core, and turns what it says into events."""
