"""Neural monitors, from healthy logs and examples of faults."""
