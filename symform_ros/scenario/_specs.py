"""The formations that a scenario's steps lead through."""

from symform_ros.scenario.model import FormationSpec, Scenario


def specs(scenario: Scenario) -> list[FormationSpec]:
    """Return the first formation, and the one after each step, without the drones' own places."""
    sequence = [scenario.formation]
    for step in scenario.steps:
        sequence.append(step.applied_to(sequence[-1]))
    return sequence
