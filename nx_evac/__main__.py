"""``python -m nx_evac`` is the ``nx-evac`` command."""

import sys

from nx_evac._cli import main

if __name__ == "__main__":
    sys.exit(main())
