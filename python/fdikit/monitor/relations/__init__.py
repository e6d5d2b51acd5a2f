"""Parity relations by least squares, on the moments of logs or of models."""
