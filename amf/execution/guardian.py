"""A small process that ends the workers if the sampler is killed before it can do so itself.

It reads `+PID` and `-PID` lines. Its standard input closes when the sampler is gone, for whatever
reason. It imports nothing of AMF, so that it starts in a few milliseconds.
"""

import contextlib
import os
import shutil
import signal
import sys


def kill_tree(pid: int) -> None:
    """Ends a worker and all that it started."""
    import psutil

    family = []
    with contextlib.suppress(psutil.Error):
        worker = psutil.Process(pid)
        family = [worker, *worker.children(recursive=True)]
    if sys.platform != "win32":
        # The group also holds children whose parent has already gone.
        with contextlib.suppress(OSError):
            os.killpg(pid, signal.SIGKILL)
    for process in family:
        with contextlib.suppress(psutil.Error):
            process.kill()


def main(scratch: str) -> None:
    workers: set[int] = set()
    for line in sys.stdin:
        (workers.add if line[0] == "+" else workers.discard)(int(line[1:]))
    for pid in workers:
        kill_tree(pid)
    shutil.rmtree(scratch, ignore_errors=True)


if __name__ == "__main__":
    main(sys.argv[1])
