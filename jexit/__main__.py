"""`python -m jexit` is the command `jexit`."""

import sys

from jexit.cli.main import main

sys.exit(main())
