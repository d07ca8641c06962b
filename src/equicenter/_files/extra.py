"""The libraries of the extra `geo`, which are imported only once a file needs them."""

from importlib import import_module

from .._model.errors import InputError


class MissingExtra(InputError):
    """Nothing is wrong with the input itself."""


def require_geo(what: str, *modules: str) -> None:
    for module in modules:
        try:
            import_module(module)
        except ImportError:
            raise MissingExtra(
                f'{what} needs {module}. Install it with: pip install "equicenter[geo]"'
            ) from None
