# SPDX-License-Identifier: GPL-3.0-or-later
"""Helpers for the QA of the blocks."""

import re

import numpy as np
import pmt
from gnuradio import blocks, gr, risce
from gnuradio.risce.blocks.plumbing.messages import make_pdu, to_pmt

TIMEOUT = 60
SMALL = risce.Plan(
    blocks=6, surface=risce.Surface(1, 8), n_bs=4, n_ms=5, n_x=3, n_w=4, n_rf=3, data_symbols=32
)


def tagged_source(items, marks=()):
    """A finite source; ``marks`` holds (offset, key, value)."""
    tags = [
        gr.python_to_tag((at, pmt.intern(key), to_pmt(value), pmt.PMT_F))
        for at, key, value in marks
    ]
    items = np.asarray(items, complex)
    return blocks.vector_source_c(items.ravel().tolist(), False, items[0].size, tags)


def post(block, **fields):
    """Queue a control message."""
    block.to_basic_block()._post(pmt.intern("control"), make_pdu({"valid": True} | fields, None))


def pass_through(*chain, length, most=None):
    """Run blocks in series into a sink; return its items, and its tags as (offset, key, value)."""
    graph, sink = gr.top_block(), blocks.vector_sink_c(length)
    if most:
        chain[-1].set_max_noutput_items(most)
    graph.connect(*chain, sink)
    risce.run(graph, TIMEOUT)
    marks = [(tag.offset, str(tag.key), pmt.to_python(tag.value)) for tag in sink.tags()]
    return np.reshape(sink.data(), (-1, length)), sorted(marks, key=lambda mark: mark[:2])


def values_of(marks, key):
    return [(at, value) for at, name, value in marks if name == key]


def closed_loop(plan, frames, *, channels=None, snr_db=10, most=None, between=(), method="joint"):
    """Run the loop from its single blocks; return the reports and the collected soundings."""
    reports, soundings = [], blocks.vector_sink_c()
    switched = [
        risce.training_source(plan, frames),
        risce.phase_sequencer(plan),
        risce.receive_combiner(plan),
    ]
    source, sequencer, combiner = switched
    chain = [source, sequencer, risce.ris_channel(plan, channels, snr_db), combiner, *between]
    collector, sink = risce.block_collector(plan), risce.estimator_sink(plan, method)
    monitor = risce.link_monitor(plan, reports.append)
    for block in [*chain, collector] if most else ():
        block.set_max_noutput_items(most)
    graph = gr.top_block()
    graph.connect(*chain, collector, sink)
    graph.connect(collector, soundings)
    graph.connect(chain[-1], monitor)
    for listener in (*switched, monitor):
        graph.msg_connect(sink, "control", listener, "control")
    risce.run(graph, TIMEOUT)
    return reports, np.reshape(soundings.data(), (-1, plan.blocks, plan.n_w, plan.n_x))


def check_signature(method, args):
    """Fail unless one of a binding's overloads, as its docstring lists them, takes ``args``."""

    def fits(value, annotation):
        kinds = {"float": (int, float), "int": (int,), "str": (str,), "bool": (bool,)}
        if annotation.lower().startswith("list["):
            return isinstance(value, list) and all(fits(v, annotation[5:-1]) for v in value)
        name = annotation.rpartition(".")[2]
        return type(value) in kinds[name] if name in kinds else type(value).__name__ == name

    for overload in re.findall(r"\(self: [^,)]+(.*)\) -> ", method.__doc__):
        parameters = re.findall(r", \w+: ([\w.\[\]]+)( =)?", overload)
        if (
            len(args) <= len(parameters)
            and all(fits(value, kind) for value, (kind, _) in zip(args, parameters, strict=False))
            and all(default for _, default in parameters[len(args) :])
        ):
            return
    raise AssertionError(f"no overload takes {args}: {method.__doc__}")
