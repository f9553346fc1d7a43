"""Take off, form, travel, spin and land: ./run python examples/first_script.py"""

from pathlib import Path

from symform_ros import Fleet

with Fleet.simulate(Path(__file__).with_name("lab.yaml")) as fleet:  # or Fleet.connect()
    fleet.takeoff()
    fleet.form(shape="triangle", edge=2.4, center=(0, 0, 2))
    fleet.follow([(2, 0, 2), (2, 2, 2.5)], speed=1.5)
    fleet.spin(45, duration=2)
    print(fleet.positions)
    fleet.land()
print(f"Report: {fleet.folder}/report.html")
