"""A loopback relay that can go silent on one connection, as a firewall does that forgot it."""

import contextlib
import select
import socket
import socketserver
import threading


class Relay(socketserver.ThreadingTCPServer):
    daemon_threads = True
    # The next connection to send these bytes is cut.
    cut_at = None

    def __init__(self, target_port):
        super().__init__(("127.0.0.1", 0), _Pipe)
        self.target, self.port = ("127.0.0.1", target_port), self.server_address[1]
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Pipe(socketserver.BaseRequestHandler):
    def handle(self):
        with contextlib.suppress(OSError), socket.create_connection(self.server.target) as far:
            other = {self.request: far, far: self.request}
            while data := (source := select.select(list(other), [], [])[0][0]).recv(65536):
                if self.server.cut_at and self.server.cut_at in data:
                    self.server.cut_at = None
                    while self.request.recv(65536):
                        pass
                    return
                other[source].sendall(data)
