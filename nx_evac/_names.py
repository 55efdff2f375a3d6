"""Compare names as people type them."""

import unicodedata
from functools import lru_cache

# Keyboards lack the first two, and Turkish capitals do not fold to Turkish small letters.
_AS_TYPED = str.maketrans("’–\u0131", "'-i", "\u0307")


@lru_cache(maxsize=4096)
def folded(name: str) -> str:
    """Return a form that is the same in any case, Unicode form and spacing."""
    caseless = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", name).casefold())
    return " ".join(caseless.translate(_AS_TYPED).split())
