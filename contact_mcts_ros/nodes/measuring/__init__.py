"""The benchmark's experiments on the nodes."""
