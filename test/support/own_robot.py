"""A copy of the example hand, to which tests add a block that lies on the goal of its task."""

import functools
import shutil
from pathlib import Path

import numpy as np

import contact_mcts_ros as cm
from contact_mcts_ros.files.scene_file import parse_scene
from paths import EXAMPLES, SUPPORT

ORIGIN = '<origin xyz="-0.01 0.01 0.1"/>'
BOX = '<box size="0.04 0.04 0.04"/>'
BLOCK = f"<collision>{ORIGIN}<geometry>{BOX}</geometry></collision>"
BOUNDS = np.array([[-0.03, -0.01, 0.08], [0.01, 0.03, 0.12]])  # the block's, m
MOUNT = '<joint name="m" type="fixed"><parent link="world"/><child link="block"/></joint>'
COLLADA = (SUPPORT / "block_in_millimetres.dae").read_text()


def mesh(filename, attributes="", tag="collision"):
    return f'<{tag}><geometry><mesh filename="{filename}" {attributes}/></geometry></{tag}>'


@functools.cache
def plan_without_block():
    return cm.plan(cm.load_task(EXAMPLES / "own_robot" / "carry.yaml"))


class OwnRobot:
    def __init__(self, parent):
        self.folder = Path(shutil.copytree(EXAMPLES / "own_robot", parent / "hand"))
        self.urdf, self.file = self.folder / "scara_hand.urdf", self.folder / "scara_hand.yaml"
        self._text = self.urdf.read_text()

    def add(self, block, rest=MOUNT):
        """Write the URDF anew, with this in the link `block`, and `rest` beside that."""
        added = f'<link name="block">{block}</link>{rest}</robot>'
        self.urdf.write_text(self._text.replace("</robot>", added))
        return self

    def write(self, name, content):
        (path := self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)

    def edit(self, path, old, new):
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new, 1))

    def scene(self):
        return parse_scene(str(self.file), None, {})

    def plan(self):
        return cm.plan(cm.load_task(self.folder / "carry.yaml"))
