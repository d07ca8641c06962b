"""The process's arguments, as a shell would have prepared them."""

import os
import sys


def command_line() -> list[str]:
    """Shells on Windows leave `~` and some variables to the program.

    Click would expand patterns there too, quoted or not. The readers do that themselves.
    """
    if sys.platform != "win32":
        return sys.argv[1:]
    return [os.path.expandvars(os.path.expanduser(word)) for word in sys.argv[1:]]
