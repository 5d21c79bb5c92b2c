"""Running more ranks than there are cores."""

import os


def yield_when_crowded() -> None:
    """Make MPICH's waiting ranks sleep, or each message waits for a spinning rank's time slice.

    This has no effect once MPI has started.
    """
    ranks = os.environ.get("MPI_LOCALNRANKS", "")
    if ranks.isdecimal() and int(ranks) > _cores():
        os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE", "1")
        os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT", "30")


def _cores() -> int:
    """Of the launcher, since it may have bound this rank to one."""
    try:
        return len(os.sched_getaffinity(os.getppid()))
    except (AttributeError, OSError):
        return os.cpu_count() or 1
