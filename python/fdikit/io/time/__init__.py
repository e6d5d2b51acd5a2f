"""A log's time: its column, unit, period and gaps, and one base for several clocks.

`_column` finds the time column, `_reader` turns it into numbers, and `_clock` measures the period.
`_timing` then follows one topic from block to block, and `_alignment` merges several.

A *topic* is a set of channels that are logged together, and a *message* is one of its rows. Where
several topics make up a sample, the fastest is the *lead*, and a *cycle* is one period of that. A
period's `uncertainty` is its possible error from jitter and rounding, as a share of itself.
"""
