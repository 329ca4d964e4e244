"""The rough hand behind a driver that may differ from its robot file, and a user who watches it."""

import numpy as np

from contact_mcts_ros.backends.mujoco.rough_hand import JOINTS, URDF, HandFlaws, RoughHand
from contact_mcts_ros.calibrating.order import Seen
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene

# As `contact-mcts describe` writes it.
DESCRIBED = f"""format: 3
urdf: "{URDF}"
# The URDF's root link in the world.
mount: {{position: [-0.003, -0.016, 0.135], orientation: [0.0, 0.707107, 0.0, 0.707107]}}
table: {{height: 0.0, friction: 0.5}}
object: {{box: [0.05, 0.05, 0.05], mass: 0.05, friction: 0.8}}
command: torque  # or position
fingers:
  - tip: link_3.0  # fitted with a radius of 12.0 mm
    home: [-0.002, 0.728, 0.244, 1.156]
    max_torque: 0.74  # CHECK: a guess
  - tip: link_7.0
    home: [-0.014, 0.73, 0.192, 1.125]
  - tip: link_11.0
    home: [-0.013, 0.845, 0.634, 1.209]
  - tip: link_15.0
    home: [0.895, 1.126, 0.063, 1.66]
"""
MOUNT = Pose((-0.003, -0.016, 0.135), (0.0, 0.707107, 0.0, 0.707107))
ASIDE = Pose((0.5, 0.5, 0.025))


class MiswiredHand:
    """A calibration's `Link` and `User`.

    Joint j has the state `states[j]`, times `signs[j]`, and takes the command `commands[j]`, times
    `command_signs[j]`. `path` and `sent` gather its true positions and targets.
    """

    def __init__(self, robot, seed, cube=ASIDE, mount=MOUNT):
        self.flaws = HandFlaws.drawn(seed)
        self.hand = RoughHand(Scene.usual(robot), mount, cube, self.flaws, seed)
        self.states, self.commands = np.tile(np.arange(len(JOINTS)), (2, 1))
        self.signs, self.command_signs = np.ones((2, len(JOINTS)))
        self.path, self.sent, self.touched, self.asked = [], [], set(), []
        self.encoder_step, self.late, self.integral = 1e-9, 0, 0.0  # rad, periods and 1/s
        self._summed = np.zeros(len(JOINTS))
        for _ in range(50):
            self.hand.step(robot.home)

    def miswire(self, seed):
        """Swap two joints, in the states or in the commands or in both, and reverse two."""
        random = np.random.default_rng([seed, 3])
        pair = random.choice(len(JOINTS), 2, replace=False)
        for places in ([self.states], [self.commands], [self.states, self.commands])[seed % 3]:
            places[pair] = places[pair[::-1]]
        backwards = random.choice(len(JOINTS), 2, replace=False)
        self.signs[self.states.argsort()[backwards]] = -1
        self.command_signs[:] = self.signs

    def is_described_by(self, driver):
        found = {joint.joint: (joint.name, i, joint.sign) for i, joint in enumerate(driver.joints)}
        true = zip(JOINTS, self.states, self.commands, self.signs, strict=True)
        return found == {name: (JOINTS[state], *rest) for name, state, *rest in true}

    def look(self):
        self._before = self.hand.joint_state().positions
        return self._reported(self.hand.joint_state())

    def step(self, commands):
        self.sent.append(self.command_signs * commands[self.commands])
        targets = self.sent[-1 - self.late :][0]
        self._summed += (targets - self.hand.joint_state().positions) * self.hand.period
        state = self.hand.step(targets + self.integral * self._summed)
        self.path.append(state.positions)
        bodies = self.hand.model.geom_bodyid[self.hand.data.contact.geom].tolist()
        names = {tuple(self.hand.model.body(body).name for body in pair) for pair in bodies}
        self.touched |= names - {("world", "cube")}
        return self._reported(state)

    def confirm(self, question):
        self.asked.append((question, len(self.sent)))

    def watch(self, sight):
        """By MuJoCo's own axes."""
        moves = self.path[-1] - self._before
        moved = int(abs(moves).argmax())
        turn = moves[moved] * self.hand.data.joint(JOINTS[moved]).xaxis
        motion = "turn clockwise" if turn @ sight.gaze > 0 else "turn anticlockwise"
        return Seen(moved, moved == sight.joint and motion != sight.motion)

    def _reported(self, state):
        positions = np.round(state.positions / self.encoder_step) * self.encoder_step
        return state.time, (self.signs * positions)[self.states.argsort()]
