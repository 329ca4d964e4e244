"""CoACD as a program, since it may crash or hang, and prints as it goes.

It reads a pickle of vertices, triangles and options, and prints each part's corners as JSON. So it
needs no room on any disk.

    python coacd_process.py SECONDS PARENT_PID
"""

import json
import os
import pickle
import signal
import sys
import threading
import time


def main() -> None:
    signal.alarm(int(sys.argv[1]))
    threading.Thread(target=_end_with, args=(int(sys.argv[2]),), daemon=True).start()
    with os.fdopen(os.dup(1), "w") as out:
        os.dup2(2, 1)  # What CoACD prints must not mix with the parts.
        import coacd

        vertices, triangles, options = pickle.load(sys.stdin.buffer)
        parts = coacd.run_coacd(coacd.Mesh(vertices, triangles), **options)
        json.dump([corners.tolist() for corners, _ in parts], out)


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)


if __name__ == "__main__":
    main()
