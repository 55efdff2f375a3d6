"""The ``nx-evac`` command: a thin layer over the public functions. See docs/command.md."""

from nx_evac._cli.run import main

__all__ = ["main"]
