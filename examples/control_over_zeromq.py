#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Send each result to another program, through GNU Radio's ZMQ PUSH Message Sink.

The other program is ``listen``, in a process of its own. It needs no flowgraph and no gr-risce.
"""

import multiprocessing
from multiprocessing.connection import Connection

import pmt
import zmq

FRAMES = 3


def listen(announce: Connection) -> None:
    """Stands for the program that owns the surface."""
    with zmq.Context() as context, context.socket(zmq.PULL) as inbox:
        inbox.bind("tcp://127.0.0.1:*")
        announce.send(inbox.getsockopt_string(zmq.LAST_ENDPOINT))
        for _ in range(FRAMES):
            pdu = pmt.deserialize_str(inbox.recv())
            result, control = pmt.to_python(pmt.car(pdu)), pmt.c32vector_elements(pmt.cdr(pdu))
            if result["valid"]:
                print(f"frame {result['frame']}: {len(control)} coefficients, {control[1]:.2f}, …")
            else:
                print(f"frame {result['frame']}: leave the surface alone ({result['reason']})")


def main() -> None:
    from gnuradio import gr, risce, zeromq

    address, announce = multiprocessing.Pipe(duplex=False)
    listener = multiprocessing.Process(target=listen, args=(announce,), daemon=True)
    listener.start()
    announce.close()

    plan = risce.Plan()
    source = risce.training_source(plan, frames=FRAMES)
    link = risce.simulated_link(plan, snr_db=10)
    receiver = risce.receiver(plan)
    # A PUSH sink that binds would block the flowgraph whenever nobody listens.
    sender = zeromq.push_msg_sink(address.recv(), bind=False)

    loop = gr.top_block()
    loop.connect(source, link, receiver)
    for block in (source, link):
        loop.msg_connect(receiver, "control", block, "control")
    loop.msg_connect(receiver, "control", sender, "in")
    risce.run(loop)

    listener.join(timeout=30)
    if listener.exitcode != 0:
        raise SystemExit("the listener did not get every result")


if __name__ == "__main__":
    main()
