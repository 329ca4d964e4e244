# All that the robot does for a plan, from its first posture to the retreat's end or the final hold.
# It has N samples of J joints and F fingers, with straight lines between them. The arrays are flat,
# sample after sample: joint j of sample n is at n * J + j.

string[] joint_names           # J, finger by finger, from base to tip
float64[] times                # N: s, rising from 0
float64[] positions            # N x J: rad
float64[] velocities           # N x J: rad/s
float64[] torques              # N x J: N m, the feed-forward for contact forces, gravity and inertia
float64[] object_positions     # N x 3: m, in the frame of the plan's header
float64[] object_orientations  # N x 4: x, y, z, w, in that frame
float64[] points               # N x F x 3: m, where each tip touches, in the object's frame; 0 if free
float64[] normals              # N x F x 3: out of the object there; 0 if free
float64[] forces               # N x F x 3: N, on the object, in its frame
float64[] steps                # N: the place in the plan's T steps; -1 in the approach, T in the retreat
