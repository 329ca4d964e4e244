"""Collision shapes, and the tests between them that the planner uses."""
