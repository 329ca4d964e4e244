# A solid that stands still. Give one shape, in its own frame: box, cylinder, vertices or file.

string name                     # its own in the list. Messages call it so.
std_msgs/Header header          # any frame of TF, at the stamp (0: the latest); empty: world
geometry_msgs/Pose pose

float64[] box                   # m: the three edge lengths
float64[] cylinder              # m: radius and length, with the axis along z
geometry_msgs/Point[] vertices  # m: a mesh, or with no triangles the convex hull of these points
uint32[] triangles              # three indices into vertices for each triangle
uint32[] part_sizes             # in place of triangles: so many vertices in turn make a convex part
string file                     # a mesh or URDF file on the node's machine

bool support                    # the object may rest, slide and lean on it; false: nothing touches it
float64 friction                # object on fixture; 0: 0.5
