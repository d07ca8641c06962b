"""The wording that messages about files share."""

from __future__ import annotations

import difflib
import logging
import shlex
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from itertools import islice

from .._model.errors import InputWarning
from .._model.slips import warn_caller

Say = Callable[[str], None]  # Shows how far a long step has come.


class InputNote(InputWarning):
    """Something that was inferred, and that is right for nearly every file."""


def note(message: str) -> None:
    warn_caller(message, InputNote)


def warn(message: str) -> None:
    warn_caller(message)


def log_step(words: str) -> None:
    logging.getLogger("equicenter").info("%s", words)


def quoted(value: object) -> str:
    text = "" if value is None else str(value)
    return f'"{text}"' if len(text) <= 60 else f'"{text[:57]}..."'


def examples(values: Iterable[object], total: int, shown: int = 5) -> str:
    """The first few of `total` values, quoted."""
    listed = ", ".join(map(quoted, islice(values, shown)))
    return listed if total <= shown else f"{listed} and {total - shown:,} more"


def as_argument(items: Iterable[str]) -> str:
    """A list as an option takes it, ready to paste into a shell."""
    return shlex.quote(",".join(f'"{item}"' if "," in item else item for item in items))


def folded(text: str) -> str:
    """The text without the differences of case, spacing and width that people overlook."""
    text = text.replace("\ufeff", "").replace("\u200b", "")
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def suggestion(name: str, choices: Sequence[str]) -> str:
    by_key = {folded(choice[:100]): choice for choice in islice(choices, 20_000)}
    nearest = difflib.get_close_matches(folded(name), by_key, n=1)
    return f" Did you mean {quoted(by_key[nearest[0]])}?" if nearest else ""
