"""Bounds on input. Each lies well above real use; what exceeds one is refused."""

MEGABYTE = 1 << 20

MAX_TASK_BYTES = 1 * MEGABYTE  # also object and robot files, and inline YAML
MAX_URDF_BYTES = 5 * MEGABYTE
MAX_MESH_BYTES = 20 * MEGABYTE
MAX_PLAN_BYTES = 384 * MEGABYTE

MAX_NESTING = 20  # lists and maps inside each other
MAX_URDF_NESTING = 100  # tags inside each other
MAX_YAML_VALUES = 200_000  # with every alias expanded
MAX_JSON_VALUES = 36_000_000

MAX_WAYPOINTS = 1_000
MAX_STEPS_PER_CONTACT = 100
MAX_STEPS = 100_000  # of a plan
MAX_TIME_LIMIT = 86_400.0  # s
MIN_SPEED = 1e-3  # of the robot's top speed. A slower motion's samples would fill the memory.
MAX_SEED = 2**32 - 1

MAX_FINGERS = 10
MAX_FINGER_JOINTS = 10
MAX_DRIVER_JOINTS = 200
MAX_GAIN = 100_000.0  # of the impedance law, in SI units

MAX_DISTANCE = 1_000.0  # m from the origin, on each axis
MIN_OBJECT_SIZE = 1e-4  # m
MAX_OBJECT_SIZE = 1.0  # m
MIN_MASS = 1e-6  # kg
MAX_MASS = 1e6  # kg
MAX_FRICTION = 100.0
MAX_TRIANGLES = 500_000  # of a mesh
MAX_HULL_VERTICES = 1_000  # a finer hull is simplified
MAX_PARTS = 256  # convex pieces of one shape
MAX_PART_VERTICES = 30_000  # of all of them together
MAX_SURFACES = 48  # contact patches of one shape
MAX_SURFACE_VERTICES = 8

MAX_FIXTURES = 256
MAX_FIXTURE_SIZE = 10.0  # m
MAX_FIXTURE_NAME = 200  # characters
MAX_FIXTURE_PARTS = 2_048  # convex pieces of all fixtures together
MAX_FIXTURE_VERTICES = 100_000  # of all those pieces
