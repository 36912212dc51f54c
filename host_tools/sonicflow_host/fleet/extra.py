"""The libraries that only some fleets need."""

from collections.abc import Iterator
from contextlib import contextmanager

from sonicflow_host.errors import SonicflowError


@contextmanager
def needing(library: str, purpose: str) -> Iterator[None]:
    """Wrap the import of an optional library, to say how to install it if it is missing."""
    try:
        yield
    except ImportError:
        raise SonicflowError(
            f"{purpose} needs the library {library}, which is not installed",
            'In Sonicflow\'s clone, run: pip install ".[fleet]"',
        ) from None
