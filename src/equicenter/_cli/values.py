"""Kinds of value that options take."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import click

from .._files.option_values import per_table, split_list
from .._model.errors import InputError


class Columns(click.ParamType):
    name = "columns"

    def __init__(self, count: int | None = None, *, or_fewer: bool = False) -> None:
        """With `or_fewer`, one column may hold the values of two."""
        self.count, self.allowed = count, (count, count and count - or_fewer)

    def convert(self, value: Any, param: Any, ctx: Any) -> tuple[str, ...]:
        names = value if isinstance(value, tuple) else split_list(value)
        if not names or (self.count and len(names) not in self.allowed):
            self.fail(f"give {self.count or 'the'} column names, separated by commas.", param, ctx)
        return names


@dataclass(frozen=True)
class IdList:
    ids: tuple[str, ...]
    file: str | None = None


class Ids(click.ParamType):
    name = "ID,...|@FILE"

    def convert(self, value: Any, param: Any, ctx: Any) -> IdList:
        if isinstance(value, IdList):
            return value
        if value.startswith("@"):
            from .._files.id_lists import read_id_list

            return IdList(read_id_list(value[1:]), value[1:])
        return IdList(split_list(value.encode(errors="replace").decode()))


class Number(click.ParamType):
    """A float from some value up. Click's own range lets NaN through."""

    name = "number"

    def __init__(self, least: float = 0, infinite: bool = False) -> None:
        self.least, self.infinite = least, infinite

    def convert(self, value: Any, param: Any, ctx: Any) -> float:
        try:
            number = math.inf if str(value).lower() == "none" else float(value)
        except ValueError:
            number = math.nan
        if not number >= self.least or (number == math.inf and not self.infinite):
            floor = f" of {self.least:g} or more" if self.least > -math.inf else ""
            self.fail(f"{value!r} is not a number{floor}.", param, ctx)
        return number


class Share(Number):
    """0.01, or 1%."""

    def convert(self, value: Any, param: Any, ctx: Any) -> float:
        percent = str(value).endswith("%")
        share = super().convert(str(value).removesuffix("%"), param, ctx) / (100 if percent else 1)
        if share > 1:
            self.fail(f"{value!r} is more than the whole. For 2%, write 0.02 or 2%.", param, ctx)
        return share


class PerTable(click.ParamType):
    """VALUE or TABLE=VALUE."""

    name = "value"

    def convert(self, value: Any, param: Any, ctx: Any) -> str:
        try:
            return per_table(param.name, value)
        except InputError as error:
            self.fail(str(error), param, ctx)
