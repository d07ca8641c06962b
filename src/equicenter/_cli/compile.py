"""`equicenter compile`."""

from __future__ import annotations

import click

_CURE = "Set NUMBA_CACHE_DIR to a folder that can be written, here and for later runs."


@click.command("compile")
def command() -> None:
    """Compile every kernel now, so that no later run waits for it.

    This is for images and servers. Run it after each upgrade, on the kind of processor that will
    do the solving. NUMBA_CACHE_DIR chooses where the kernels are kept.
    """
    from .._model.errors import InputError
    from .._runtime.kernel_cache import store
    from .._runtime.kernels import listener
    from .._runtime.text import printable
    from .._warm_up import warm_up
    from .progress import working

    if (folder := store.writable_folder) is None:
        raise InputError(f"There is no folder in which to keep compiled kernels. {_CURE}")
    listener.announced = True  # Its notice would recommend this command.
    with working("Compiling") as show:
        warm_up(lambda subject: show(f"Compiling {subject}"))
    if store.failure:
        raise InputError(f"Cannot save every kernel in {folder}: {store.failure.strerror}. {_CURE}")
    click.echo(printable(f"Every kernel is compiled. The cache is {folder}"))
