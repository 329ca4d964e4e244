"""Measures a hand that takes positions, through any link to it. Begin at `procedure.py`."""
