import sys

from rca_tui.cli import main

sys.exit(main())
