"""The ways in which a number may be written."""

import re

OTHER_MARK = {".": ",", ",": "."}


def _spelling(decimal: str) -> str:
    """Numbers with this decimal mark, and thousands grouped in threes or in the Indian way."""
    other = re.escape(OTHER_MARK[decimal])
    grouped = [rf"[1-9]\d{{0,2}}(?:{mark}\d{{3}})+" for mark in (other, " ", "'")]
    whole = "|".join([r"\d+", *grouped, r"[1-9]\d?(?:,\d\d)+,\d{3}"][: 5 if decimal == "." else 4])
    point = re.escape(decimal)
    return rf"^[+-]?(?:(?:{whole})(?:{point}\d*)?|{point}\d+)(?:[eE][+-]?\d+)?$"


SPELLINGS = {mark: _spelling(mark) for mark in OTHER_MARK}


def is_number(text: str) -> bool:
    return any(re.match(spelling, text) for spelling in SPELLINGS.values())
