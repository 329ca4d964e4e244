"""Markers, pictures and recordings of plans and runs."""
