"""`python -m resilient_consensus` is the command line."""

import sys

from resilient_consensus.cli.main import main

sys.exit(main())
