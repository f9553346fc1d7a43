# yaml-language-server: $schema=scenario.schema.json
# Six drones with no capture and no GPS are put down anywhere, facing anywhere. They find each
# other, form an octahedron, carry it 12 m, open it into a hexagon and fly home.
version: 1
formation:
  shape: octahedron
  edge: 2.2
  center: [0, 0, 3.5]   # in the fleet's frame: from the drones' centroid, x along px4_1's nose
poses:
  source: relative
sensing: infrared_uwb
avoidance:
  fence_min: [-8, -8, 0.3]
  fence_max: [18, 8, 8]
safety:
  land_at: start
drones:                 # these only place the simulated drones. The nodes are not told them.
  - {name: px4_1, start: [11.2, -4.1, 0], yaw_deg: 140}
  - {name: px4_2, start: [13.0, -3.3, 0], yaw_deg: -75}
  - {name: px4_3, start: [9.6, -2.6, 0], yaw_deg: 10}
  - {name: px4_4, start: [11.5, -1.7, 0], yaw_deg: -160}
  - {name: px4_5, start: [13.4, -0.9, 0], yaw_deg: 65}
  - {name: px4_6, start: [10.3, 0.1, 0], yaw_deg: -20}
steps:
  - {at: 8, center: [12, 0, 3.5], speed: 1.5}
  - {at: 20, shape: hexagon}
sim:
  duration: 32
  nodes: onboard
  network: good
  odometry: {drift: 0.04, heading_drift_deg: 0.5, hover_drift: 0.02}
