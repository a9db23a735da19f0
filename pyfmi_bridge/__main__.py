"""``python -m pyfmi_bridge`` is the command ``relaytune``."""

import sys

from .cli.main import main

sys.exit(main())
