# The cube goes over a wall that nothing may touch, and onto a step.
robot: trifinger_pro
fixtures:
  - {name: wall, pose: {position: [-0.015, 0, 0.015]}, box: [0.01, 0.3, 0.03]}
  - {name: step, pose: {position: [0.065, 0, 0.01]}, box: [0.1, 0.1, 0.02], support: true}
start: {position: [-0.08, 0.01, 0.0325], orientation: [0, 0, 0, 1]}
goal: {position: [0.065, 0, 0.0525], orientation: [0, 0, 0.383, 0.924]}
