"""Starting worker processes, and keeping several running."""

import gc

from starlette.types import ASGIApp
from uvicorn.supervisors import Multiprocess

from app.deployment.reading import Deployment
from app.settings import Settings


def create_worker(deployment: Deployment | None) -> ASGIApp:
    """The application for a process that does nothing else, with the garbage collector tuned for serving."""
    # A process that only supervises others has no use for it.
    from app.api.factory import assemble

    app = assemble(Settings(), deployment)
    # Cached streams are many and long-lived, and looking through them for cycles would stall every request.
    gc.freeze()
    gc.set_threshold(50_000, 20, 100)
    return app


class Supervisor(Multiprocess):
    """uvicorn's supervisor, made to notice at once a worker that dies while it is asked whether it is alive."""

    def keep_subprocess_alive(self) -> None:
        """Replace each worker that has died or hangs."""
        for worker in self.processes:
            # While the worker's end of the pipe is open here too, its death looks like a hang, which takes a minute.
            worker.child_conn.close()
        super().keep_subprocess_alive()
