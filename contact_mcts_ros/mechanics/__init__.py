"""Contacts and their forces: what a move needs, and the ADMM that finds it (section III-A)."""
