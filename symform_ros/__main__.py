"""`python -m symform_ros` is the `symform` command."""

import sys

from symform_ros.cli.main import main

sys.exit(main())
