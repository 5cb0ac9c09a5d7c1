# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
from gnuradio import gr_unittest, risce

from block_tools import SMALL, pass_through, tagged_source

FIRST = [(0, "risce_frame", 0), (0, "risce_pattern", SMALL.omega[0])]


class qa_ris_channel(gr_unittest.TestCase):
    def test_the_channel_follows_the_frame_and_the_pattern(self):
        channels, sent = risce.GeometricChannels(SMALL, paths=2), SMALL.x[0].T
        marks = [
            *FIRST,
            (1, "risce_pattern", SMALL.omega[1]),
            (2, "risce_frame", 7),
            (2, "risce_pattern", SMALL.omega[1]),
        ]
        received, _ = pass_through(
            tagged_source(sent, marks), risce.ris_channel(SMALL, channels, 200), length=5
        )
        expected = [
            channels(f).matrix(SMALL.omega[t]) @ x
            for f, t, x in zip((0, 0, 7), (0, 1, 1), sent, strict=True)
        ]
        np.testing.assert_allclose(received, expected, atol=1e-5)

    def test_the_noise_has_its_power_and_ignores_the_buffers(self):
        def noise(seed, most):
            channel = risce.ris_channel(SMALL, snr_db=0, seed=seed)
            channel.set_snr_db(-10)
            return pass_through(
                tagged_source(np.zeros((2000, 4)), FIRST), channel, length=5, most=most
            )[0]

        self.assertAlmostEqual(np.mean(abs(noise(1, None)) ** 2), 10, delta=0.4)
        np.testing.assert_array_equal(noise(1, None), noise(1, 37))
        self.assertFalse(np.allclose(noise(1, None), noise(2, None)))

    def test_mistakes_name_their_cause(self):
        with self.assertRaisesRegex(risce.InputError, "sizes"):
            risce.ris_channel(SMALL, risce.GeometricChannels(risce.Plan()))
        with self.assertRaisesRegex(risce.InputError, "phase sequencer"):
            pass_through(tagged_source(np.zeros((2, 4))), risce.ris_channel(SMALL), length=5)


if __name__ == "__main__":
    gr_unittest.run(qa_ris_channel)
