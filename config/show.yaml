# yaml-language-server: $schema=scenario.schema.json
# Six drones morph from a hexagon to an octahedron to a prism.
version: 1
formation:
  shape: hexagon
  edge: 2.0
  center: [0, 0, 4]
  rpy_deg: [30, 0, 0]
poses:
  source: vicon_receiver
safety:
  land_at: start
steps:
  - {at: 12, shape: octahedron, rpy_deg: [0, 0, 0]}
  - {at: 24, shape: "prism:3", rpy_deg: [90, 0, 0]}
sim:
  duration: 38
