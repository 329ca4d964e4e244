"""Experiments on execution, each judged by a simulator's true pose of the object."""
