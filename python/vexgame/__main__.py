"""`python -m vexgame`, the same as the `vexgame` command."""

import sys

from ._cli import main

sys.exit(main())
