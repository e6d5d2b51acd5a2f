"""A log's time: its column, unit, period and gaps, and one base for several clocks."""
