"""The figures that Zhu, Meduri and Righetti give in their Tables I and II."""

from typing import NamedTuple


class Published(NamedTuple):
    """One row. Table I gives no success rate, and a method that never succeeded has no figures."""

    success: int | None  # %
    times: tuple[float, float] | None = None  # s: mean, worst
    mean_errors: tuple[float, float] | None = None  # force, torque
    worst_errors: tuple[float, float] | None = None


HARDWARE = "a 3.7 GHz Xeon and an RTX 2080 Ti, with Gurobi for MIQP"

# The paper's name for the counterpart of each method.
COUNTERPARTS = {
    "mcts": "MCTS",
    "untrained": "MCTS^U",
    "puct": "MCTS",
    "puct_untrained": "MCTS^U",
    "reference": "MCTS^U",
    "miqp": "MIQP",
}

PUBLISHED = {
    ("S", "MIQP"): Published(None, (0.65, 0.79), (0.66, 0.00), (2.90, 0.00)),
    ("S", "MCTS"): Published(None, (0.10, 0.18), (0.00, 0.00), (0.00, 0.00)),
    ("S", "MCTS^U"): Published(None, (0.24, 1.23), (0.00, 0.03), (0.06, 1.14)),
    ("L", "MIQP"): Published(None, (0.25, 0.51), (6.29, 0.00), (6.87, 0.00)),
    ("L", "MCTS"): Published(None, (0.15, 0.23), (0.24, 0.05), (0.86, 0.18)),
    ("L", "MCTS^U"): Published(None, (0.53, 2.23), (0.53, 0.11), (0.88, 0.35)),
    ("R", "MIQP"): Published(None, (4.83, 29.46), (8.36, 16.64), (30.72, 45.57)),
    ("R", "MCTS"): Published(None, (0.12, 0.27), (0.00, 0.00), (0.00, 0.00)),
    ("R", "MCTS^U"): Published(None, (0.41, 1.22), (0.00, 0.00), (0.00, 0.00)),
    ("SC", "MIQP"): Published(None, (2.19, 4.41), (11.73, 22.39), (49.61, 88.27)),
    ("SC", "MCTS"): Published(None, (0.11, 0.24), (0.00, 0.00), (0.00, 0.00)),
    ("SC", "MCTS^U"): Published(None, (0.20, 0.81), (0.00, 0.00), (0.03, 0.07)),
    ("P", "MIQP"): Published(None, (6.69, 50.41), (7.65, 15.31), (26.85, 53.65)),
    ("P", "MCTS"): Published(None, (0.15, 0.34), (0.01, 1.23), (0.23, 14.01)),
    ("P", "MCTS^U"): Published(None, (0.17, 0.45), (0.01, 1.46), (0.33, 19.55)),
    ("1xSC", "MIQP"): Published(94, (10.15, 60.00), (3.40, 11.72), (19.93, 41.68)),
    ("1xSC", "MCTS"): Published(100, (0.21, 0.41), (0.00, 0.00), (0.00, 0.00)),
    ("1xSC", "MCTS^U"): Published(100, (0.91, 3.67), (0.00, 0.00), (0.03, 0.07)),
    ("2xSC", "MIQP"): Published(42, (40.93, 60.00), (4.96, 4.38), (16.61, 22.54)),
    ("2xSC", "MCTS"): Published(100, (0.47, 1.56), (0.00, 0.00), (0.01, 0.03)),
    ("2xSC", "MCTS^U"): Published(100, (3.08, 12.84), (0.00, 0.00), (0.03, 0.07)),
    ("3xSC", "MIQP"): Published(0),
    ("3xSC", "MCTS"): Published(100, (1.35, 8.84), (0.00, 0.00), (0.01, 0.03)),
    ("3xSC", "MCTS^U"): Published(90, (20.87, 60.00), (0.00, 0.00), (0.01, 0.04)),
}
