"""A loopback server that answers any request with given bytes, and may then trickle more for ever."""

import contextlib
import socketserver
import threading

LOGIN_PAGE = b"HTTP/1.0 200 OK\r\nContent-Type: text/html\r\n\r\n<!DOCTYPE html>\n<title>Router</title>Please log in\n"


class RawServer(socketserver.ThreadingTCPServer):
    """`open` holds the connections that the client has not yet shut."""

    daemon_threads = True

    def __init__(self, reply, trickles=False):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.reply, self.trickles, self.open, self.requests = reply, trickles, set(), 0
        self.address, self.closing = f"127.0.0.1:{self.server_address[1]}", threading.Event()
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def __exit__(self, *_):
        self.closing.set()
        self.shutdown()
        self.server_close()


class _Handler(socketserver.BaseRequestHandler):
    def handle(self):
        server = self.server
        server.open.add(self)
        with contextlib.suppress(OSError):
            self.request.recv(2**16)
            server.requests += 1
            self.request.sendall(server.reply)
            while server.trickles and not server.closing.wait(0.05):
                self.request.sendall(b"0")
            self.request.shutdown(1)
            while self.request.recv(2**16):  # closing with the request's body unread would reset the connection
                pass
        server.open.remove(self)
