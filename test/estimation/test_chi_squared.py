import subprocess
import sys

import pytest
from scipy.special import chdtri

from symform_ros.estimation import _tracking_monitor
from symform_ros.estimation._chi_squared import sigmas_exceeded


@pytest.mark.parametrize("probability", [0.5, 1e-2, 1e-6, 1e-9, 1e-15])
def test_the_thresholds_are_scipys(probability):
    assert sigmas_exceeded(probability) ** 2 == pytest.approx(chdtri(3, probability), rel=1e-12)


def test_so_is_that_of_the_response_check():
    expected = chdtri(2, _tracking_monitor.FALSE_ALARM_PROBABILITY)
    assert pytest.approx(expected, rel=1e-12) == _tracking_monitor._THRESHOLD


def test_the_pose_checks_and_the_response_check_load_no_scipy():
    code = (
        "import sys, symform_ros.estimation.pose_consistency,"
        "symform_ros.estimation._tracking_monitor; sys.exit('scipy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
