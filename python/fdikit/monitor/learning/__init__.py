"""Neural monitors, from healthy logs and examples of faults.

A *predictor* is a small nonlinear ARX or FIR model of one output, and its *sources* are the delayed
channels that it reads. Its residual raises the alarm. During an alarm, each *block* of rows is
reduced to features, from which a classifier names the fault. `_learning.py` has the steps in order.

Channels are scaled to unit variance throughout. A constant whose comment gives only its purpose is
empirical. docs/wheels.md has the plants that were in view when it was chosen.
"""
