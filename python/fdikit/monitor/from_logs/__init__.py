"""Monitors from healthy logs."""
