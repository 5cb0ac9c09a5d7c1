# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
from gnuradio import gr_unittest, risce

from block_tools import SMALL, pass_through, tagged_source, values_of

SLOTS = np.arange(3 * 36 * 3).reshape(-1, 3)


def collect(lost=(), most=None):
    """Three frames, without the slots in ``lost`` and their tags."""
    kept = [slot for slot in range(108) if slot not in lost]
    marks = [(at, "risce_frame", slot // 36) for at, slot in enumerate(kept) if slot % 36 == 0]
    marks += [(at, "risce_block", slot % 36 // 6) for at, slot in enumerate(kept) if slot % 6 == 0]
    marks += [(at, "risce_end", slot // 36) for at, slot in enumerate(kept) if slot % 36 == 35]
    source = tagged_source(SLOTS[kept], [*marks, (0, "foreign", 1)])
    samples, marks = pass_through(source, risce.block_collector(SMALL), length=1, most=most)
    return samples.reshape(3, 6, 4, 3), marks


class qa_block_collector(gr_unittest.TestCase):
    def test_soundings_are_whole_whatever_the_buffers(self):
        for most in (None, 1, 50):
            soundings, marks = collect(most=most)
            np.testing.assert_array_equal(soundings, [SMALL.arrange(f) for f in np.split(SLOTS, 3)])
            self.assertEqual(marks, [(72 * frame, "risce_frame", frame) for frame in range(3)])

    def test_lost_slots_spoil_their_own_frame_only(self):
        for lost in ([36], [40], [42], [70], [71], range(36, 50), range(50, 72)):
            soundings, marks = collect(lost)
            self.assertEqual(values_of(marks, "risce_frame"), [(0, 0), (72, 1), (144, 2)])
            ((at, notes),) = values_of(marks, "risce_notes")
            self.assertEqual(at, 72)
            self.assertIn("missing", notes["reason"])
            np.testing.assert_array_equal(soundings[2], SMALL.arrange(SLOTS[72:]))


if __name__ == "__main__":
    gr_unittest.run(qa_block_collector)
