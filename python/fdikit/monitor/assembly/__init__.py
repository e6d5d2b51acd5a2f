"""Joins relations and detectors into a monitor's parameters."""
