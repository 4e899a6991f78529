"""Runs the command line as ``python -m fastdme``."""

import sys

from fastdme._cli import main

if __name__ == "__main__":
    sys.exit(main())
