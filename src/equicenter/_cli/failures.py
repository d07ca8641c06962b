"""Errors as one plain message and an exit status; warnings as one line each."""

from __future__ import annotations

import errno
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from .._files.messages import InputNote
from .._files.options import as_flag
from .._model.errors import (
    InfeasibleError,
    InputError,
    InputWarning,
    UndecidedError,
    VerificationError,
    message_of,
    with_keywords_as,
)
from .terminal import tell, tolerate_any_text

NOT_VERIFIED, BAD_INPUT, INFEASIBLE, UNDECIDED, INTERRUPTED = 1, 2, 3, 4, 130


@contextmanager
def plain_failures() -> Iterator[None]:
    tolerate_any_text()
    try:
        with _plain_warnings():
            yield
    except VerificationError as error:
        _fail(f"Not verified: {error}", NOT_VERIFIED)
    except InputError as error:
        _fail(f"Error: {_spelt(error)}", BAD_INPUT)
    except InfeasibleError as error:
        _fail(f"Infeasible: {_spelt(error)}", INFEASIBLE)
    except UndecidedError as error:
        _fail(f"Undecided: {_spelt(error)}", UNDECIDED)
    except MemoryError:
        _fail(
            "Error: there is not enough memory for this input. Use fewer rows or sites.", BAD_INPUT
        )
    except OSError as error:
        if error.errno == errno.EPIPE:
            raise  # Click ends quietly, as is right for `| head`.
        _fail(f"Error: {error}", BAD_INPUT)
    except KeyboardInterrupt:
        _fail("Interrupted.", INTERRUPTED)


def _spelt(error: Exception) -> str:
    return with_keywords_as(as_flag, message_of(error))


def _fail(message: str, status: int) -> None:
    tell(message)
    raise SystemExit(status)


@contextmanager
def _plain_warnings() -> Iterator[None]:
    shown: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
        line = f"{'Note' if issubclass(category, InputNote) else 'Warning'}: {message}"
        if line not in shown:
            shown.add(line)
            tell(line)

    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = show
        yield


@contextmanager
def naming_clients(ids: Sequence[str] | None) -> Iterator[None]:
    """Have an `InfeasibleError` call clients by their IDs."""
    try:
        yield
    except InfeasibleError as error:
        raise InfeasibleError(error.describe(ids), least_k=error.least_k) from None
