"""Hot loops, compiled by Numba and kept on disk."""
