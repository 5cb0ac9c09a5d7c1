#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""A driver for a surface of your own: here, one that takes a line of state digits over TCP.

Name it as ``--ris custom_driver.py:TcpSurface:HOST:PORT``, or the same in the Surface Driver block.
Run as a program, this file tries it on a simulated channel and a stand-in surface on loopback.
"""

import socket
import socketserver
import threading

import numpy as np
from gnuradio import gr, risce


class TcpSurface(risce.SurfaceDriver):
    def __init__(self, surface: risce.Surface, argument: str) -> None:
        host, port = argument.rsplit(":", 1)
        self.connection = socket.create_connection((host, int(port)), timeout=2)
        self.replies = self.connection.makefile()

    def set_pattern(self, states: np.ndarray) -> None:
        self.connection.sendall("".join(map(str, states)).encode() + b"\n")
        if self.replies.readline() != "latched\n":
            raise risce.BenchError("the surface did not confirm the pattern")

    def close(self) -> None:
        self.replies.close()
        self.connection.close()


class StandInSurface(socketserver.StreamRequestHandler):
    def handle(self) -> None:
        for line in self.rfile:
            print("the surface latched", line.decode().strip())
            self.wfile.write(b"latched\n")


def main() -> None:
    server = socketserver.TCPServer(("127.0.0.1", 0), StandInSurface)
    threading.Thread(target=server.handle_request, daemon=True).start()

    plan = risce.Plan(surface=risce.Surface(columns=64, states=(1, 1j, -1, -1j)))
    source = risce.training_source(plan, frames=3)
    link = risce.simulated_link(plan, snr_db=10)
    receiver = risce.receiver(plan)
    driver = risce.surface_driver(
        plan, f"{__file__}:TcpSurface:127.0.0.1:{server.server_address[1]}"
    )

    loop = gr.top_block()
    loop.connect(source, link, receiver)
    for block in (source, link, driver):
        loop.msg_connect(receiver, "control", block, "control")
    with server:
        risce.run(loop)


if __name__ == "__main__":
    main()
