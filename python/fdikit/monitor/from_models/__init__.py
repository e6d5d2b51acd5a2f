"""Monitors from models, and what such a monitor would find with a choice of sensors."""
