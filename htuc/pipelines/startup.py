"""A quicker start for the processes that are htuc's own: the command, and its workers."""

import atexit
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def quick_imports(*, dask: bool) -> Iterator[None]:
    """Import the libraries in this block. Without `dask`, this process cannot import Dask afterwards.

    Where xarray finds Dask, it imports all of it to tell that an array is not a Dask array, which is a third
    of the start. The garbage collector's scans of the libraries' objects are slow too, and free nothing.
    """
    if not dask and "xarray" not in sys.modules:
        sys.modules.setdefault("dask", None)  # type: ignore[arg-type]
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
    atexit.register(gc.freeze)


def allows_dask() -> bool:
    """False after `quick_imports` has shut it out."""
    return sys.modules.get("dask", True) is not None
