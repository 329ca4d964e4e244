"""Readers and writers of tasks, plans, objects and robots."""
