"""`python -m unthin`."""

import sys

from unthin.cli import main

if __name__ == "__main__":
    sys.exit(main())
