"""Monitors for large structures, which work on a model's modes."""
