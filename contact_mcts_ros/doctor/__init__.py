"""Checks what a first launch needs. Whatever may crash is tried in a process of its own."""
