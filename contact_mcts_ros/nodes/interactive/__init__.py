"""The goal that is dragged in RViz: its looks, and the protocol that serves it."""
