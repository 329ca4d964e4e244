# Lift the cube by 2.5 cm, and turn it by 30 degrees.
robot: allegro.yaml
start: {position: [0, 0, 0.025], orientation: [0, 0, 0, 1]}
goal: {position: [0, 0, 0.05], orientation: [0, 0, 0.2588, 0.9659]}
