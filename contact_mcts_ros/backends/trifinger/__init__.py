"""A TriFinger, real or in its makers' simulator.

The driver's bindings may be built for another Python and another NumPy than ours. So what runs
beside them (process.py, standby.py, trial.py, and all that they import) needs only the standard
library and NumPy 1.21 or newer.
"""
