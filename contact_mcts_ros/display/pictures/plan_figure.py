"""One picture of a plan: snapshots above its contact timeline and its forces."""

from __future__ import annotations

import io
import itertools
import warnings
from collections.abc import Iterator
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from contact_mcts_ros.display.markers import colours
from contact_mcts_ros.display.markers.colours import finger_colour
from contact_mcts_ros.display.markers.plan_markers import PlanMarkers
from contact_mcts_ros.display.pictures.drawing import draw
from contact_mcts_ros.display.pictures.instants import plan_instants
from contact_mcts_ros.files.atomic import write_atomically
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.text import printable

SNAPSHOTS = 4
_SNAPSHOT_SIZE = (660, 660)  # pixels: twice what is shown, which smooths the edges
_WIDTH, _DPI = 11.0, 125  # inches, and pixels an inch
PIXELS_WIDE = round(_WIDTH * _DPI)
_MAX_NAME = 36  # characters
_LABELS_ACROSS = 60  # A bar narrower than this share of the timeline has no room for its number.
_STYLE = {
    "text.parse_math": False,  # Names come from files: a $ in one is a dollar sign.
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "0.6",
}


def write_plan_picture(plan: Plan, path: Path, name: str) -> None:
    """Draw a plan that has steps to a PNG. `name` heads the picture."""
    data = io.BytesIO()
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # Such a letter is drawn as a box.
        plan_figure(plan, name).savefig(data, format="png")
    write_atomically(path, data.getvalue())


def plan_figure(plan: Plan, name: str) -> Figure:
    rows, shown = len(plan.scene.robot.fingers) + 1, PlanMarkers(plan)
    heights = [2.95, 0.3 * rows, 1.9]
    figure = Figure((_WIDTH, sum(heights) + 0.8), _DPI, layout="constrained")
    figure.suptitle(
        f"{printable(name, _MAX_NAME)}  ·  {printable(plan.scene.robot.name, _MAX_NAME)}  ·  "
        f"{plan.scene.object.mass:.3g} kg  ·  {plan.step_count} steps  ·  "
        f"{shown.trajectory.duration:.3g} s",
        fontsize=12,
    )
    grid = figure.add_gridspec(2, height_ratios=[heights[0], sum(heights[1:]) + 0.4])
    above, below = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    timeline, forces = below.subplots(2, sharex=True, height_ratios=heights[1:])
    times = snapshot_times(shown)
    _draw_snapshots(above, plan, times)
    _draw_timeline(timeline, shown)
    _draw_forces(forces, shown)
    for axes, time in itertools.product((timeline, forces), times):
        axes.axvline(time, color="0.7", linestyle=":", linewidth=1, zorder=0)
    return figure


def snapshot_times(shown: PlanMarkers) -> Floats:
    """Those of the first step, the last, and evenly spaced along the object's way between them."""
    trajectory, vertices = shown.trajectory, shown.plan.scene.object.shape.vertices
    samples = np.flatnonzero((trajectory.steps >= 0) & (trajectory.steps < shown.plan.step_count))
    corners = (trajectory.pose(sample).apply(vertices) for sample in samples.tolist())
    moves = [np.linalg.norm(b - a, axis=1).mean() for a, b in itertools.pairwise(corners)]
    way = np.cumsum([0.0, *moves]) + 1e-6 * np.arange(len(samples))  # by time, if it never moves
    wanted = np.linspace(0, way[-1], SNAPSHOTS)
    return np.unique(trajectory.times[samples][np.abs(way - wanted[:, None]).argmin(axis=1)])


def _draw_snapshots(area: SubFigure, plan: Plan, times: Floats) -> None:
    # In a still picture the fingertips' paths are a tangle that hides the forces.
    images = draw(plan.scene, plan_instants(plan, times, with_tip_paths=False), _SNAPSHOT_SIZE)
    panels = area.subplots(1, len(times), squeeze=False)[0]
    for axes, time, image in zip(panels, times, images, strict=True):
        axes.imshow(image, interpolation="lanczos")
        axes.set_title(f"{round(time, 2):g} s", fontsize=10)
        axes.set(xticks=[], yticks=[])
        axes.spines[:].set(visible=True, color="0.8")


def _draw_timeline(axes: Axes, shown: PlanMarkers) -> None:
    plan, times = shown.plan, shown.trajectory.times
    edges = np.convolve(np.pad(times, 1, "edge"), [0.5, 0.5], "valid")  # halfway between samples
    edges[-1] = edges[-1] or plan.dt
    table = np.array([len(shown.table_contacts(n)) for n in range(len(times))])
    surfaces = plan.surfaces[shown.steps] * shown.trajectory.touching
    fingers = range(len(plan.scene.robot.fingers))
    rows = [(surfaces[:, i], finger_colour(i), "surface {}", "{}") for i in fingers]
    rows.append((table, colours.TABLE_FORCE, "{} points", "{}"))
    for row, (values, colour, long_label, short_label) in enumerate(rows):
        spans = [(edges[first], edges[end], value) for first, end, value in _runs(values) if value]
        bars = [(start, end - start) for start, end, _ in spans]
        crowded = len(bars) > _LABELS_ACROSS
        axes.broken_barh(bars, (row - 0.4, 0.8), color=colour, ec="white", lw=0 if crowded else 1)
        for start, end, value in spans:
            room = _LABELS_ACROSS * (end - start) / (edges[-1] - edges[0])
            if room >= 1:
                label = (long_label if room >= 5 else short_label).format(value)
                label = "1 point" if label == "1 points" else label
                axes.text(
                    (start + end) / 2, row, label, c="white", ha="center", va="center", size=9
                )
    axes.set_yticks(range(len(rows)), [*(f"finger {i}" for i in fingers), _bearer(plan)])
    axes.set(xlim=(edges[0], edges[-1]), ylim=(len(rows) - 0.5, -0.5))
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def _draw_forces(axes: Axes, shown: PlanMarkers) -> None:
    trajectory, times = shown.trajectory, shown.trajectory.times
    table = [np.linalg.norm(shown.table_contacts(n)[:, 3:].sum(axis=0)) for n in range(len(times))]
    axes.fill_between(
        times, table, color=colours.TABLE_FORCE, alpha=0.2, lw=0, label=_bearer(shown.plan)
    )
    sizes = np.where(trajectory.touching, np.linalg.norm(trajectory.forces, axis=2), np.nan).T
    for finger, size in enumerate(sizes):
        # Fingers that squeeze alike have equal forces, so each line is thinner than the last.
        width = 1.2 + 2.4 * (1 - (finger + 1) / len(sizes))
        colour, label = finger_colour(finger), f"finger {finger}"
        axes.plot(times, size, color=colour, linewidth=width, label=label)
    axes.set(xlabel="time (s)", ylabel="force on the object (N)", ylim=(0, None))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, ncols=1 + len(sizes) // 8)


def _bearer(plan: Plan) -> str:
    return "supports" if any(fixture.support for fixture in plan.scene.fixtures) else "table"


def _runs(values: Ints) -> Iterator[tuple[int, int, int]]:
    """Each stretch of equal values, as its first index, the index after it, and the value."""
    bounds = [0, *(np.flatnonzero(np.diff(values)) + 1).tolist(), len(values)]
    return ((first, end, int(values[first])) for first, end in itertools.pairwise(bounds))
