# yaml-language-server: $schema=scenario.schema.json
# The paper's flown experiment: four drones under Vicon take off, form a tetrahedron and land.
version: 1
formation:
  shape: tetrahedron
  edge: 1.65
  center: [0, 0, 1.8]  # the paper gives none
control:
  gains: [0.25]
  size_gain_deg: 5     # the paper gives none; this is its six-drone value
  center_gain: 0.15
  lag: 0.1
  max_speed: 0.7
avoidance:
  mode: tanh
  min_distance: 0.4    # raise it for frames wider than this
  reach: 0.9           # r2
  tanh_gain: 1.2
poses:
  source: vicon_receiver
safety:
  land_at: start
drones:
  - {name: px4_1, start: [-1.3, -0.8, 0]}
  - {name: px4_2, start: [1.3, -0.8, 0]}
  - {name: px4_3, start: [0.0, 1.5, 0]}
  - {name: px4_4, start: [0.1, 0.0, 0]}
sim:
  duration: 30
  pose_noise: 0.001
  packet_loss: 0.01
