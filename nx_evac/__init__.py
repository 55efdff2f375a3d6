"""Place shelters so that the total time people take to reach safety, queues included, is least."""

from nx_evac._errors import InputError

__version__ = "0.1.0"

__all__ = ["InputError"]
