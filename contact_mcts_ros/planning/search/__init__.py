"""The Monte Carlo tree search over contact surfaces (the paper's section III-B)."""
