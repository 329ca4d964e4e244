# The mesh is concave, so the first load splits it into convex parts.
mesh: l_block.obj  # relative to this file, or package://...
scale: 0.001  # The mesh is in millimetres.
mass: 0.065  # kg
friction: 0.6  # fingertip on object
