"""Make an output file appear whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from nx_evac._errors import InputError


@contextmanager
def whole_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path, with the same suffix, that replaces `path` if the block succeeds."""
    named = Path(path).expanduser()
    target = named.resolve()  # Write through a symbolic link, as `open` does.
    if named.exists() and not named.is_file():
        raise InputError(f"Cannot write {str(named)!r}: it is a folder or a device. Name a file.")
    if not target.parent.is_dir():
        raise InputError(
            f"Cannot write {str(named)!r}: there is no folder {str(target.parent)!r}. "
            "Create it first."
        )
    try:
        # Beside the target, because a rename is atomic only within one file system.
        scratch = tempfile.TemporaryDirectory(dir=target.parent, prefix=".nx_evac-")
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(named)) from None
    with scratch as folder:
        draft = Path(folder, named.name)
        yield draft
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
