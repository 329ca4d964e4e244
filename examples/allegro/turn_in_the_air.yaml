# With no table in reach, turn the cube by 120 degrees. The fingers take steps on it.
robot: allegro.yaml
table: {height: -1}
start: {position: [0, 0, 0.04], orientation: [0, 0, 0, 1]}
goal: {position: [0, 0, 0.04], orientation: [0, 0, 0.866, 0.5]}
