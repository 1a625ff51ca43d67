"""What ``sweep`` and ``reproduce`` share: where the trials run, and what Ctrl-C says."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from cvxsec.cli import flags
from cvxsec.cli.output import note
from cvxsec.errors import CvxsecError, InputError, MissingExtraError

SETTINGS = {
    "seed": flags.Seed,
    "solver": flags.optional(str, "NAME", "A CVXPY solver, or closed-form. [default: closed-form]"),
}
WORKERS = {
    "workers": flags.optional(int, "N", "The number of processes. [default: all cores]"),
    "dask": flags.optional(str, "ADDRESS", "Run on the Dask cluster with this scheduler."),
}

_CONNECT_SECONDS = 10


@contextmanager
def running(saving: bool, workers: int | None = None, dask: str | None = None) -> Iterator[Any]:
    """Yield the ``workers`` argument that the flags ask for."""
    if workers is not None and dask is not None:
        raise InputError("Give --workers or --dask, not both.")
    with ExitStack() as stack:
        try:
            yield workers if dask is None else stack.enter_context(_client(dask))
        except KeyboardInterrupt:
            advice = "The same command resumes." if saving else "With --out, work is saved."
            note(f"Interrupted. {advice}")
            raise


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise MissingExtraError('--dask needs Dask. Run: pip install ".[dask]"') from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(f"--dask must be like tcp://host:8786, got {address!r}: {error}") from None
    except OSError as error:
        raise CvxsecError(f"No Dask scheduler answers at {address}: {error}") from None
