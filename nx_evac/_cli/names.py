"""Find a node from what a user types."""

import difflib
from collections.abc import Hashable, Iterable

from nx_evac._cli.flags import CommandError
from nx_evac._names import folded

_LISTED = "--list-nodes shows those that there are."


class Names:
    """Matches text to nodes exactly or else, if only one fits, in any case and Unicode form."""

    def __init__(self, nodes: Iterable[Hashable]) -> None:
        self._exact = {str(node): node for node in nodes}
        self._folded: dict[str, list[str]] = {}
        for name in self._exact:
            self._folded.setdefault(folded(name), []).append(name)

    def get(self, text: str) -> Hashable | None:
        """The node that `text` names, if any."""
        alike = self._folded.get(folded(text), [])
        return self._exact.get(alike[0] if len(alike) == 1 else text)

    def find_all(self, texts: Iterable[str], flag: str, advice: str = _LISTED) -> list[Hashable]:
        """The nodes that `texts` name."""
        nodes = []
        for text in texts:
            if (node := self.get(text)) is None:
                raise CommandError(
                    f"{flag}: there is no node {text!r} here. {self._suggest(text)}{advice}"
                )
            nodes.append(node)
        return nodes

    def _suggest(self, text: str) -> str:
        if not any(map(str.isalpha, text)):  # Ids that look alike need not be near each other.
            return ""
        close = difflib.get_close_matches(folded(text), self._folded)
        names = [repr(name) for form in close for name in self._folded[form]]
        return f"Did you mean {' or '.join(names)}? " if names else ""
