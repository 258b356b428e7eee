"""`python -m equiloop`."""

import sys

from equiloop.cli.main import main

sys.exit(main())
