"""Stand-ins with the fields of moveit_msgs and shape_msgs."""

from types import SimpleNamespace as Fields

from geometry_msgs.msg import Point, Pose

ADD, REMOVE, APPEND, MOVE = (bytes([number]) for number in range(4))
BOX, SPHERE, CYLINDER, CONE, PRISM = range(1, 6)


def primitive(kind, *dimensions):
    return Fields(type=kind, dimensions=dimensions)


def mesh(vertices, triangles):
    return Fields(
        vertices=[Point(x=float(x), y=float(y), z=float(z)) for x, y, z in vertices],
        triangles=[Fields(vertex_indices=corners) for corners in triangles],
    )


def plane(*coefficients):
    return Fields(coef=coefficients)


def collision_object(name, operation=ADD, frame="world", **fields):
    lists = ("primitives", "primitive_poses", "meshes", "mesh_poses", "planes", "plane_poses")
    fields = {"pose": Pose()} | dict.fromkeys(lists, ()) | fields
    return Fields(id=name, operation=operation, header=Fields(frame_id=frame), **fields)


def planning_scene(*objects, is_diff=False, attached=()):
    return Fields(
        is_diff=is_diff,
        robot_state=Fields(attached_collision_objects=[Fields(object=each) for each in attached]),
        world=Fields(collision_objects=objects, octomap=Fields(octomap=Fields(data=b""))),
    )
