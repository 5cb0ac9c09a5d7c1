# SPDX-License-Identifier: GPL-3.0-or-later
"""Frames over a simulated air, without GNU Radio, for the tests of the receiver."""

import numpy as np
from gnuradio import risce
from gnuradio.risce.evaluation.link import best_power, received_power, swing_power
from gnuradio.risce.model.channel import complex_normal, noise_power
from gnuradio.risce.radio.detection.bursts import Burst
from gnuradio.risce.radio.frame_estimator import FrameEstimator
from gnuradio.risce.radio.frame_part import FramePart
from gnuradio.risce.radio.handshake.handshake_frame import assemble, burst_order
from gnuradio.risce.radio.scheduled.scheduled_receiver import ScheduledReceiver
from gnuradio.risce.radio.waveform.impairments import FrontEnd
from gnuradio.risce.radio.waveform.layout import slot_energy
from gnuradio.risce.radio.waveform.symbols import SYMBOL
from gnuradio.risce.radio.waveform.transmitter import Transmitter

BOARD = risce.load_surface("opensourceris")


def small_plan(waveform=None, **changes):
    """Return a plan with small arrays."""
    sizes = {"blocks": 8, "n_bs": 4, "n_ms": 4, "n_x": 3, "n_w": 3, "data_symbols": 0}
    sizes |= {"surface": risce.Surface(columns=16)}
    return risce.Plan(**sizes | changes, waveform=risce.Waveform(**waveform or {}))


def bench_plan(waveform=None, **changes):
    """Return a plan for single antennas and a 16×16 board."""
    sizes = {"blocks": 32, "n_bs": 1, "n_ms": 1, "digital": True, "data_symbols": 0}
    sizes |= {"surface": BOARD}
    return risce.Plan(**sizes | changes, waveform=risce.Waveform(**waveform or {}))


def scheduled_frames(plan, channels, frames, snr_db, seed=0, **flaws):
    """Yield each frame's received samples [count, chains]. Its data uses the last setting."""
    rng, transmitter = np.random.default_rng(seed), Transmitter(plan)
    radio = FrontEnd(risce.Impairments(**flaws), plan.waveform.sample_rate, plan.chains, seed)
    noise = noise_power(snr_db) * slot_energy(plan)
    pieces = list(transmitter.sounding())
    if plan.data_symbols:
        pieces.append((transmitter.data(plan.x[0, :, 0]), None, None))
    for frame in range(frames):
        channel, received, current = channels(frame), [], None
        for sent, block, group in pieces:
            if block is not None:
                current, matrix = block, channel.matrix(plan.pattern(block))
            if block is not None or group:
                combiners = plan.combiners(current, group or 0).conj()
                combiners = np.pad(combiners, ((0, 0), (0, plan.n_rf - combiners.shape[1])))
            # The antennas' noise, as the combiners colour it.
            colour = np.linalg.qr(combiners, "r")
            chains = sent @ (matrix.T @ combiners)
            chains += complex_normal(rng, (len(sent), len(colour)), noise) @ colour
            received.append(np.hstack([chains, sent]) if plan.chains > plan.n_rf else chains)
        yield radio(np.vstack(received), flush=True).astype(np.complex64)


def scheduled_stream(*arguments, **flaws):
    return np.vstack(list(scheduled_frames(*arguments, **flaws)))


def soundings(plan, pieces):
    """Return what the scheduled receiver hears in pieces of a stream, without the data."""
    receiver = ScheduledReceiver(plan)
    heard = [part for piece in pieces for part in receiver.feed(piece)] + receiver.finish()
    return [part for part in heard if not part.is_data]


def drifting_handshake(plan, channel, snr_db, drift, rng):
    """Return a sounding from bursts 20 to 30 ms apart, as the oscillators' phase walks.

    ``drift`` is the rms walk in a second, and ``snr_db`` the patterns' swing over the noise.
    """
    count, rate = plan.waveform.spreading, plan.waveform.sample_rate
    noise = swing_power(channel, plan.surface) * noise_power(snr_db) * count
    start, phase, carrier, bursts = 0.0, 0.0, 0.03, []
    for block in burst_order(plan):
        gap = rng.uniform(0.02, 0.03)
        start += gap * rate
        steps = drift * np.sqrt([gap] + [SYMBOL / rate] * (count - 1)) * rng.standard_normal(count)
        walk = phase + np.cumsum(steps)
        symbols = channel.matrix(plan.pattern(block)).T * np.exp(1j * walk)[:, None]
        symbols = symbols + complex_normal(rng, symbols.shape, noise)
        error = np.angle(np.vdot(*symbols.reshape(2, -1).sum(axis=1))) / (count * SYMBOL / 2)
        phase, centre = walk[-1], start + count * SYMBOL / 2
        bursts.append(Burst(start, carrier + error, symbols * np.exp(1j * carrier * centre)))
    slots, notes = assemble(plan, bursts)
    return FramePart.nothing(plan, 0, notes) if slots is None else FramePart(0, slots, notes)


def results(plan, heard, estimate=None):
    estimate = estimate or FrameEstimator(plan, "joint")
    return [
        risce.Result.from_dict(
            estimate(plan.arrange(part.samples), part.notes | {"frame": part.frame})
        )
        for part in heard
    ]


def loss_db(plan, channel, result):
    """Return the power that a result loses against the best pattern."""
    achieved = max(received_power(channel, result), 1e-30)
    return 10 * np.log10(best_power(channel, plan.surface) / achieved)


def slot_error(plan, channel, heard):
    """Return the relative error of despread slots, apart from one complex gain."""
    truth = channel.sound(plan, 200, np.random.default_rng(0)).ravel()
    found = plan.arrange(heard.samples).ravel().astype(complex)
    fitted = truth * np.vdot(truth, found) / np.vdot(truth, truth)
    return np.linalg.norm(found - fitted) / np.linalg.norm(fitted)


def damaged(samples, kind, start, count):
    """Return a copy of a stream with one stretch damaged."""
    stretch, samples = slice(start, start + count), samples.copy()
    if kind == "dropped":
        return np.delete(samples, stretch, axis=0)
    if kind == "clipped":  # overdriven into a converter that otherwise has 6 dB to spare
        parts = samples.view(np.float32)
        full_scale = 2 * np.abs(parts).max()
        parts[stretch] = np.clip(1000 * parts[stretch], -full_scale, full_scale)
    else:
        samples[stretch] = {"zeroed": 0, "nan": np.nan, "huge": 3e38}[kind]
    return samples


DAMAGE = ("dropped", "zeroed", "nan", "clipped", "huge")
