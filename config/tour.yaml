# yaml-language-server: $schema=scenario.schema.json
# Six drones form, travel round a pillar, spin, morph into a letter T and land on their pads.
version: 1
formation:
  shape: octahedron
  edge: 2.0
  center: [0, 0, 3]
  heading: outward
avoidance:
  fence_min: [-5, -6, 0.3]
  fence_max: [16, 9, 7]
  obstacles:
    - cylinder: [6, 0, 0.5]   # x, y and radius, right in the way
poses:
  source: vicon_receiver
safety:
  land_at: start
steps:
  - {at: 5, path: [[12, 0, 3], [12, 5, 3], [0, 5, 3], [0, 0, 3]], speed: 2.0}
  - {at: 25, spin_deg_s: 45, duration: 8}
  - at: 35
    center: [0, 0, 4]
    heading: -90
    # The stem leans, so that no drone is in the downwash of another.
    points: [[-1.7, 0, 0], [0, 0, 0], [1.7, 0, 0], [0, 0.7, -1.3], [0, 1.4, -2.6], [0, 2.1, -3.9]]
sim:
  duration: 45
