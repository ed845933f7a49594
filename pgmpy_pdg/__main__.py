"""`python -m pgmpy_pdg` is the command `pgmpy-pdg`."""

import sys

from pgmpy_pdg._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
