"""Keeping several worker processes running."""

from uvicorn.supervisors import Multiprocess


class Supervisor(Multiprocess):
    """uvicorn's supervisor, made to notice at once a worker that dies while it is asked whether it is alive."""

    def keep_subprocess_alive(self) -> None:
        """Replace each worker that has died or hangs."""
        for worker in self.processes:
            # While the worker's end of the pipe is open here too, its death looks like a hang, which takes a minute.
            worker.child_conn.close()
        super().keep_subprocess_alive()
