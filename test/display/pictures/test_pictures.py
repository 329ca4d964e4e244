"""Pictures and films, read back pixel by pixel."""

import colorsys
import contextlib
import dataclasses
import gc
import re
import sys

import imageio_ffmpeg
import matplotlib
import numpy as np
import pytest
from matplotlib.text import Text
from PIL import Image, ImageSequence
from scipy.spatial.transform import Rotation

from contact_mcts_ros.backends.pybullet.renderer import View
from contact_mcts_ros.display.markers.colours import OBSERVED, Colour, finger_colour
from contact_mcts_ros.display.markers.marker import Kind, Marker
from contact_mcts_ros.display.markers.scene_markers import SceneMarkers
from contact_mcts_ros.display.pictures import plan_figure
from contact_mcts_ros.display.pictures.animation import END_PAUSE, MAX_FRAMES, SIZE, Animation
from contact_mcts_ros.display.pictures.drawing import Artist
from contact_mcts_ros.display.pictures.instants import Instant, plan_instants
from contact_mcts_ros.display.pictures.video import write_plan_video, write_run_video
from contact_mcts_ros.display.pictures.viewpoint import framing, view_of
from contact_mcts_ros.display.run_log import RunLog
from contact_mcts_ros.files.plan_file import load_plan
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.kinematics.forward import ForwardKinematics
from contact_mcts_ros.model.errors import ContactMctsError
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene, Table
from paths import EXAMPLES, SAMPLES
from sketched_plans import sketched_plan, sketched_run

RED = Colour(1, 0, 0)
FROM_THE_FRONT = np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])
ASIDE = np.array([1.0, 0, 0.5])  # a place with no robot
MILLIMETRES = View(ASIDE, FROM_THE_FRONT, 0.1, (120, 100))  # A pixel is a millimetre.


@pytest.fixture(scope="module")
def plan():
    return sketched_plan()


@pytest.fixture(scope="module")
def artist(plan):
    with contextlib.closing(Artist(plan.scene)) as artist:
        yield artist


def where(image, colour):
    """The rows and columns of the pixels of a colour's hue, however pale or shaded."""
    hue, saturation, _ = np.asarray(image.convert("HSV"), dtype=int).transpose(2, 0, 1)
    wanted = round(255 * colorsys.rgb_to_hsv(*colour[:3])[0])
    return np.nonzero((abs(hue - wanted) < 6) & (saturation > 20))


@pytest.mark.parametrize(
    ("kind", "points", "box"),
    [
        (Kind.SPHERE, [], (38, 42, 78, 82)),
        (Kind.LINE_STRIP, [[0, 0, 0], [0.03, 0, 0], [0.03, 0, -0.02]], (38, 60, 80, 112)),
        (Kind.LINE_LIST, [[0, 0, 0], [-0.07, 0, 0]], (38, 42, 10, 80)),
        (Kind.ARROW, [[0, 0, 0], [0, 0, 0.03]], (10, 40, 75, 85)),
    ],
)
def test_a_marker_is_drawn_to_scale_with_up_as_up_and_no_mirror(plan, artist, kind, points, box):
    pose = Pose(np.add(ASIDE, [0.02, 0, 0.01]))
    marker = Marker("mark", 0, kind, RED, np.reshape(points, (-1, 3)), 0.004, pose)
    rows, columns = where(artist.draw(Instant(plan.joints[0], [marker], []), MILLIMETRES), RED)
    assert (rows.min(), rows.max(), columns.min(), columns.max()) == pytest.approx(box, abs=2)


@pytest.mark.parametrize(("y", "opacity", "share"), [(-0.06, 1, 0), (0.06, 1, 1), (0, 0.25, 0.25)])
def test_the_object_covers_only_what_is_behind_it_and_by_its_opacity(
    plan, artist, y, opacity, share
):
    dot = Marker.sphere("dot", 0, RED, np.add(ASIDE, [0, y, 0]), 0.01)

    def green(opacity, others):
        body = SceneMarkers(plan.scene).observed_object(Pose(ASIDE), opacity)[:1]
        return artist.draw(Instant(plan.joints[0], body, others), MILLIMETRES).getpixel((60, 50))[1]

    assert green(opacity, [dot]) == pytest.approx(share * green(1, []), abs=2)


def test_each_fingertip_is_drawn_where_the_plan_has_it_between_steps(plan, artist):
    (instant,) = plan_instants(plan, np.array([4.5 * plan.dt]))
    assert instant.joints == pytest.approx(plan.joints[4:6].mean(axis=0))
    for finger, chain in enumerate(ForwardKinematics(plan.scene.robot).chains(instant.joints)):
        from_below = View(chain[-1], np.diag([1.0, -1, -1]), 0.04, (40, 40))
        image = artist.draw(Instant(instant.joints, [], []), from_below).crop((15, 15, 25, 25))
        assert len(where(image, finger_colour(finger))[0]) == 100


def test_a_robot_with_no_visuals_is_drawn_by_its_collision_meshes(plan, artist):
    robot = plan.scene.robot
    plain = re.sub("<visual.*?</visual>", "", robot.description.plain, flags=re.DOTALL)
    bare = dataclasses.replace(
        robot, description=dataclasses.replace(robot.description, plain=plain)
    )
    home, view = Instant(robot.home, [], []), View(np.zeros(3), FROM_THE_FRONT, 0.4, (200, 200))
    with contextlib.closing(Artist(Scene.usual(bare))) as other:
        areas = [len(where(each.draw(home, view), finger_colour(1))[0]) for each in (artist, other)]
    assert areas[1] == pytest.approx(areas[0], rel=0.1)


def test_a_hand_is_framed_with_its_palm_however_far_the_table_or_a_fall():
    robot = load_robot(EXAMPLES / "allegro" / "allegro.yaml")
    scene = Scene(robot, robot.usual_object, Table(-1.0, 0.5))
    markers = SceneMarkers(scene)
    instants = [
        Instant(robot.home, markers.observed_object(Pose([0, 0, z]), 1), markers.surroundings())
        for z in (0.03, -0.975)
    ]
    with contextlib.closing(Artist(scene)) as artist:
        view = view_of(scene, instants, (100, 100), artist.renderer)
        image = artist.draw(instants[0], view)
    assert len(where(image, OBSERVED)[0]) > 500
    _, saturation, value = np.asarray(image.convert("HSV")).transpose(2, 0, 1)
    assert ((saturation == 0) & (value < 255)).sum() > 500, "The palm is grey."


def test_the_view_avoids_a_finger_that_is_in_the_way(plan, artist):
    body = SceneMarkers(plan.scene).observed_object(plan.pose(0), 1)[:1]
    instant = Instant(plan.joints[0], body, [])
    chosen = view_of(plan.scene, [instant], (60, 60), artist.renderer).axes
    corners, areas = plan.pose(0).apply(plan.scene.object.shape.vertices), []
    for quarter in range(4):  # The cube itself looks the same from these.
        turn = Rotation.from_euler("z", 90 * quarter, degrees=True).as_matrix()
        image = artist.draw(instant, framing(corners, chosen @ turn, (60, 60)))
        areas.append(len(where(image, OBSERVED)[0]))
    assert areas[0] > np.mean(areas)


def test_frames_leave_no_vertices_behind_in_memory(plan, artist):
    def blocks_after_drawing():
        for instant in plan_instants(plan, np.linspace(0, plan.duration, 5)):
            artist.draw(instant, MILLIMETRES)
        gc.collect()
        return sys.getallocatedblocks()

    before = blocks_after_drawing()
    assert blocks_after_drawing() - before < 5000


def test_the_timeline_and_the_forces_are_the_plans(plan):
    timeline, forces = plan_figure.plan_figure(plan, "slide").subfigs[1].axes
    labels = [text.get_text() for text in timeline.texts]
    assert labels == [*(f"surface {surface}" for surface in plan.surfaces[0]), "4 points"]
    bar = timeline.collections[2].get_paths()[0].get_extents()
    assert (bar.x0, bar.x1) == pytest.approx((0, 0.45))
    curves = {curve.get_label(): curve.get_ydata() for curve in forces.lines}
    assert np.unique(forces.collections[0].get_paths()[0].vertices[:, 1]) == pytest.approx([0, 2])
    assert curves["finger 2"] == pytest.approx([3] * 5 + [np.nan] * 3, nan_ok=True)


def test_the_figure_has_the_trajectorys_clock_and_forces():
    plan = load_plan(SAMPLES / "plan_format_3.json")
    timeline, forces = plan_figure.plan_figure(plan, "slide").subfigs[1].axes
    own, (times, sizes) = plan.trajectory, forces.lines[0].get_data()
    assert timeline.get_xlim() == (0, own.duration) and np.array_equal(times, own.times)
    assert np.nan_to_num(sizes) == pytest.approx(np.linalg.norm(own.forces[:, 0], axis=1))


def test_the_snapshots_show_each_fingers_colour(plan, tmp_path):
    plan_figure.write_plan_picture(plan, tmp_path / "plan.png", "slide")
    with Image.open(tmp_path / "plan.png") as image:
        snapshots = image.crop((0, 0, image.width, int(0.44 * image.height)))
    for finger in range(3):
        assert len(where(snapshots, finger_colour(finger))[0]) > 500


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
    rows = [np.median(where(frame, OBSERVED)[0]) for frame in frames]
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
