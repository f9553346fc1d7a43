# yaml-language-server: $schema=scenario.schema.json
# The paper's simulated experiment: six drones hover 2 m up, then form a tilted hexagon.
version: 1
formation:
  shape: hexagon
  edge: 2.0
  center: [0, 0, 10]
  rpy_deg: [42, 0, 0]
control:
  gains: [0.5]
  size_gain_deg: 5
  center_gain: 0.15   # the paper gives none; this is its four-drone value
  lag: 0.1
  max_speed: 3.0
  assignment: projection
avoidance:
  mode: potential
  min_distance: 0.4   # r1
  reach: 1.2          # r2
poses:
  source: vicon_receiver  # the paper simulates exact poses
safety:
  takeoff_height: 2.0
  land_at: start
drones:
  - {name: px4_1, start: [-1.9, 0.3, 0]}
  - {name: px4_2, start: [-0.5, 1.4, 0]}
  - {name: px4_3, start: [1.2, 2.1, 0]}
  - {name: px4_4, start: [1.5, 0.2, 0]}
  - {name: px4_5, start: [0.9, -1.6, 0]}
  - {name: px4_6, start: [-0.6, -1.0, 0]}
sim:
  duration: 45
