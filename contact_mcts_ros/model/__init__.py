"""Robots, objects, motions, tasks and plans as plain data, and the rules on their values."""
