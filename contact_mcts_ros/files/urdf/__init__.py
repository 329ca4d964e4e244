"""Reading URDF files, for robots and objects alike.

Other parsers skip what they do not understand, often with the rest of its link. So a file is first
rewritten in the plain form that they all read alike, and what has no such form is refused.
"""

from contact_mcts_ros.files.urdf.document import read_urdf, urdf_text
from contact_mcts_ros.files.urdf.elements import numbers

__all__ = ["numbers", "read_urdf", "urdf_text"]
