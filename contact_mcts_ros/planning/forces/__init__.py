"""ADMM and its two QPs, for contact locations and forces (the paper's section III-A)."""
