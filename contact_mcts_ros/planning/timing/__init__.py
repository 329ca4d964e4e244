"""How long things take: motions timed by the robot's limits."""
