import math

from symform_ros._timer import Lasting, Periodic


def test_a_period_is_due_at_first_and_then_on_the_tick_that_ends_it():
    period = Periodic(0.1)
    assert [tick for tick in range(16) if period.is_due(tick * 0.02)] == [0, 5, 10, 15]


def test_a_period_can_be_restarted_or_ended():
    period = Periodic(1.0)
    period.restart(0.5)
    assert not period.is_due(1.4)
    period.expire()
    assert period.is_due(1.4) and not period.is_due(1.5)


def test_a_condition_lasts_from_when_it_last_began():
    lasting = Lasting()
    history = [(True, 1), (True, 3), (False, 4), (True, 6), (True, 7)]
    assert [lasting.update(*entry) for entry in history] == [0, 2, -math.inf, 0, 1]
