# The manipulated object, in its own frame. Give at most one shape: box, cylinder, vertices or file.
# What is left at zero comes from the node's own object: the shape, the friction, the density.

float64[] box                   # m: the three edge lengths
float64[] cylinder              # m: radius and length, with the axis along z
geometry_msgs/Point[] vertices  # m: a mesh, or with no triangles the convex hull of these points
uint32[] triangles              # three indices into vertices for each triangle
Surface[] surfaces              # with vertices: the patches to touch; none to derive them.
                                # With these, each connected piece of the mesh is one convex part.
string file                     # a built-in name, or a YAML, mesh or URDF file on the node's machine

float64 mass                    # kg
float64 friction                # fingertip on object
float64[] center_of_mass        # m: three numbers; none to derive it from the shape
float64[] inertia               # kg m^2 about the centre of mass: nine numbers, or the diagonal's three
