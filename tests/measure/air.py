# SPDX-License-Identifier: GPL-3.0-or-later
"""The handshake in a disturbed room, on the emulated air: ./run measure air [BENCHES [NAME]]"""

import sys
from collections import Counter

import numpy as np

from clockless_bench import ClocklessBench, handshake_plan


def echoes(rng):
    gains = 0.5 * np.exp(2j * np.pi * rng.uniform(size=3))
    return {"echoes": tuple(zip(rng.uniform(100e-9, 300e-9, 3), gains, strict=True))}


# Each with its sample rate, the bench's settings, and what must hold.
CONDITIONS = {
    "quiet": (1e6, lambda rng: {}, "valid"),
    "Wi-Fi 10%": (1e6, lambda rng: {"wifi_share": 0.1}, "90% valid"),
    "Wi-Fi 30%": (1e6, lambda rng: {"wifi_share": 0.3}, "90% valid"),
    "8 bits": (1e6, lambda rng: {"bits": 8}, "valid"),
    "ramp": (1e6, lambda rng: {"ramp": rng.uniform(20e-6, 100e-6)}, "valid"),
    "tone": (1e6, lambda rng: {"tone": rng.uniform(-3e5, 3e5)}, "valid or named"),
    "offset": (1e6, lambda rng: {"carrier_offset": rng.uniform(-145e3, 145e3)}, "valid"),
    "echoes": (20e6, echoes, "valid or named"),
}


def main(benches="20", only=""):
    for name, (rate, settings, limit) in CONDITIONS.items():
        if not name.startswith(only):
            continue
        losses, bursts, errors, reasons = [], [], [], Counter()
        for seed in range(int(benches)):
            rng = np.random.default_rng(seed)
            bench = ClocklessBench(handshake_plan(rate), seed, **settings(rng))
            (result,) = bench.run()
            bursts.append(bench.bursts)
            if result["valid"]:
                losses.append(bench.loss_db(result))
                errors.append(abs(result["carrier_offset_hz"] - bench.settings.carrier_offset))
            else:
                reasons[result["reason"][:60]] += 1
        print(
            f"{name}: {len(losses)} of {benches} valid (must be: {limit}), "
            f"worst loss {max(losses, default=np.nan):.2f} dB, "
            f"worst offset error {max(errors, default=np.nan):.0f} Hz, "
            f"{np.mean(bursts):.0f} bursts a frame",
            *(f"\n    {count} × {reason}" for reason, count in reasons.items()),
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
