"""A loopback proxy that can lose a reply, alter it, fall silent, or lead new connections to another server."""

import contextlib
import select
import socket
import socketserver
import threading

from tests.servers import eventually


class LossyProxy(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, target_port):
        super().__init__(("127.0.0.1", 0), None)
        self.port, self.target_port = self.server_address[1], target_port
        self.replies_to_lose, self.lost, self.only_after = 0, 0, b""
        self.alter = lambda reply: reply
        self.silences = lambda port, data: False
        """Once it holds for a connection, that stays open and carries nothing."""
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def finish_request(self, near, _):
        port = self.target_port
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)) as far:
            for end in (near, far):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            is_marked = is_silent = False
            while True:
                for source in select.select([near, far], [], [])[0]:
                    if not (data := source.recv(2**16)):
                        return
                    if is_silent := is_silent or self.silences(port, data):
                        continue
                    if source is far and is_marked and self.replies_to_lose > 0:
                        self.replies_to_lose, self.lost = self.replies_to_lose - 1, self.lost + 1
                        return
                    is_marked = source is near and (is_marked or self.only_after in data)
                    (far if source is near else near).sendall(data if source is near else self.alter(data))

    def lose(self, count):
        self.replies_to_lose = count
        eventually(lambda: self.replies_to_lose <= 0)

    def stop(self):
        self.shutdown()
        self.server_close()

    kill = stop
