"""CoACD as a program, since it may crash or hang, and prints as it goes.

It reads a pickle of vertices, triangles and options, and writes each part's corners to a file:

    python coacd_process.py OUT.npz SECONDS
"""

import pickle
import signal
import sys

import numpy as np


def main() -> None:
    signal.alarm(int(sys.argv[2]))  # It ends by itself, even if its parent is killed.
    import coacd

    vertices, triangles, options = pickle.load(sys.stdin.buffer)
    parts = coacd.run_coacd(coacd.Mesh(vertices, triangles), **options)
    np.savez(sys.argv[1], *(corners for corners, _ in parts))


if __name__ == "__main__":
    main()
