"""Ports that stay a test's own, also while its node is down."""

import socket


class Port:
    """Bound but not listening: the kernel gives it to nobody else, connections to it are refused, and a
    server that sets SO_REUSEADDR can listen on it."""

    def __init__(self, host="127.0.0.1"):
        self.family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.holder = socket.socket(self.family)
        self.holder.bind((host, 0))
        self.holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self.host, self.number = host, self.holder.getsockname()[1]
        self.address = f"[{host}]:{self.number}" if ":" in host else f"{host}:{self.number}"

    def listen(self):
        return socket.create_server((self.host, self.number), family=self.family, backlog=128)

    def close(self):
        self.holder.close()
