# yaml-language-server: $schema=scenario.schema.json
# Five drones lose their ground station, and then the drone that they elect. Four finish the move.
version: 1
formation:
  shape: square_pyramid
  edge: 2.2
  center: [0, 0, 3]
control:
  coordinator: elected
poses:
  source: vicon_receiver
safety:
  without_station: continue   # only where no operator is needed to stop the fleet
  land_at: start
steps:
  - {at: 6, center: [10, 0, 3], speed: 1.0}
sim:
  duration: 22
  nodes: onboard
  network: good
  faults:
    - {at: 8, kind: coordinator_loss}
    - {at: 12, kind: leader_loss}
