"""Carrying out a plan: taking hold, tracking, correcting and replanning."""
