"""Pictures and films, read back pixel by pixel."""

import dataclasses

import imageio_ffmpeg
import matplotlib
import numpy as np
import pytest
from matplotlib.text import Text
from PIL import Image, ImageSequence

from contact_mcts_ros.display.markers.colours import OBSERVED, WHITE, Colour, finger_colour
from contact_mcts_ros.display.markers.marker import Marker
from contact_mcts_ros.display.markers.scene_markers import SceneMarkers
from contact_mcts_ros.display.pictures import plan_figure
from contact_mcts_ros.display.pictures.animation import END_PAUSE, MAX_FRAMES, SIZE, Animation
from contact_mcts_ros.display.pictures.camera import Camera
from contact_mcts_ros.display.pictures.painter import paint
from contact_mcts_ros.display.pictures.video import write_plan_video, write_run_video
from contact_mcts_ros.display.run_log import RunLog
from contact_mcts_ros.model.errors import ContactMctsError
from contact_mcts_ros.model.pose import Pose
from sketched_plans import sketched_plan, sketched_run


@pytest.fixture(scope="module")
def plan():
    return sketched_plan()


def where(image, colour, tolerance=6):
    """The rows and columns of the pixels of a colour."""
    pixels = np.asarray(image.convert("RGB"), dtype=float)
    return np.nonzero(np.abs(pixels - 255 * np.array(colour[:3])).max(axis=2) < tolerance)


def test_the_camera_shows_up_as_up_and_is_not_a_mirror():
    camera = Camera.framing(np.eye(3), (100, 100), azimuth=-np.pi / 2)  # from -y
    origin, x, y, z = camera.project(np.vstack([np.zeros(3), np.eye(3)]))
    assert x[0] > origin[0]
    assert z[1] < y[1] < origin[1]


@pytest.mark.parametrize(("side", "is_seen"), [(1, True), (-1, False)])
def test_the_object_hides_what_is_behind_it_only(plan, side, is_seen):
    camera = Camera.framing(plan.scene.object.shape.vertices, (80, 80), azimuth=0.4)
    dot = Marker.sphere("dot", 0, Colour(1, 0, 0), side * 0.06 * camera.toward_viewer, 0.01)
    body = SceneMarkers(plan.scene).observed_object(Pose([0, 0, 0]), opacity=1.0)
    red, green, _ = paint([dot, body[0]], camera).getpixel((40, 40))
    assert (red > green + 100) == is_seen


def test_the_timeline_and_the_forces_are_the_plans(plan):
    timeline, forces = plan_figure.plan_figure(plan, "slide").subfigs[1].axes
    labels = [text.get_text() for text in timeline.texts]
    assert labels == [*(f"surface {surface}" for surface in plan.surfaces[0]), "4 points"]
    bar = timeline.collections[2].get_paths()[0].get_extents()
    assert (bar.x0, bar.x1) == pytest.approx((-0.05, 0.45))
    curves = {curve.get_label(): curve.get_data().values for curve in forces.patches}
    assert curves["table"] == pytest.approx([2] * 8)
    assert curves["finger 2"] == pytest.approx([3] * 5 + [np.nan] * 3, nan_ok=True)


def test_the_snapshots_show_each_fingers_colour(plan, tmp_path):
    plan_figure.write_plan_picture(plan, tmp_path / "plan.png", "slide")
    with Image.open(tmp_path / "plan.png") as image:
        snapshots = image.crop((0, 0, image.width, int(0.44 * image.height)))
    for finger in range(3):
        assert len(where(snapshots, finger_colour(finger).mixed(WHITE, 0.55))[0]) > 500


@pytest.mark.filterwarnings("error")
def test_names_stay_text_whatever_the_users_matplotlib_settings(plan, tmp_path):
    robot = dataclasses.replace(plan.scene.robot, name=r"$\nonsense{$ 手")
    plan = dataclasses.replace(plan, scene=dataclasses.replace(plan.scene, robot=robot))
    with matplotlib.rc_context({"text.usetex": True}):
        plan_figure.write_plan_picture(plan, tmp_path / "plan.png", "a$^$b")
    texts = [text.get_text() for text in plan_figure.plan_figure(plan, "a\nb\x1b").findobj(Text)]
    assert any(r"a\nb\x1b" in text and robot.name in text for text in texts)


def test_a_gif_lasts_as_long_as_its_plan(plan, tmp_path):
    write_plan_video(plan, tmp_path / "plan.GIF")
    with Image.open(tmp_path / "plan.GIF") as gif:
        delays = [frame.info["duration"] for frame in ImageSequence.Iterator(gif)]
    assert len(delays) > 10
    assert sum(delays) / 1000 == pytest.approx(plan.duration + END_PAUSE, abs=0.04)


def test_a_runs_film_shows_the_measured_object_and_not_the_planned(plan, tmp_path):
    log = RunLog(plan.scene)
    log.on_plan(plan, 100.0)
    still = np.zeros_like(plan.joints[0])
    for time, height in ((100.0, 0.0), (100.2, 0.1)):  # The plan never leaves the table.
        log.on_step(time, plan.joints[0], still, still, Pose(plan.positions[0] + [0, 0, height]))
    write_run_video(log, tmp_path / "run.mp4")

    reader = imageio_ffmpeg.read_frames(str(tmp_path / "run.mp4"))
    assert next(reader)["fps"] == 25
    frames = [Image.frombytes("RGB", SIZE, frame) for frame in reader]
    assert len(frames) == 6
    rows = [np.median(where(frame, OBSERVED, 20)[0]) for frame in frames]
    assert (np.diff(rows) < -20).all(), "It rises in every frame, between the two sightings too."


def test_a_run_with_no_plan_and_no_pose_still_makes_a_film(plan, tmp_path):
    log = RunLog(plan.scene)
    log.states.add(5.0, plan.joints[0], plan.joints[0])
    write_run_video(log, tmp_path / "run.gif")
    with Image.open(tmp_path / "run.gif") as gif:
        assert gif.size == SIZE


@pytest.mark.parametrize("suffix", MAX_FRAMES)
def test_a_long_film_has_fewer_frames_a_second_and_still_reaches_its_end(tmp_path, suffix):
    times = Animation(tmp_path / f"long{suffix}", duration=1000.0).times
    assert MAX_FRAMES[suffix] / 2 < len(times) <= MAX_FRAMES[suffix]
    assert (times[0], times[-1]) == (0, 1000)


def test_a_missing_encoder_is_reported_and_the_old_film_is_kept(plan, tmp_path, monkeypatch):
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", str(tmp_path / "absent"))
    (film := tmp_path / "run.mp4").write_text("old")
    with pytest.raises(ContactMctsError, match=r"Ask for a \.gif"):
        write_run_video(sketched_run(plan), film)
    assert film.read_text() == "old"
