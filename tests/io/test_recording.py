# SPDX-License-Identifier: GPL-3.0-or-later
import json
import shutil
import subprocess
import sys
import tarfile
import tracemalloc
import zipfile

import numpy as np
import pytest
import sigmf
from gnuradio import risce
from gnuradio.risce.io.sigmf.recording import Recording
from gnuradio.risce.io.sigmf.recording_writer import RecordingWriter
from gnuradio.risce.io.sigmf.replay import replay
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from replaying import assert_same_reports, through_the_blocks
from support import ROOT, json_lines, run_risce

DATA = ROOT / "tests" / "data"
SMALL = ("--antennas", 4, 4, "--blocks", 8, "--impairments", "--json")


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """Return a recording's metadata, its samples [count, 4], and the live run's reports."""
    base = tmp_path_factory.mktemp("demo") / "run"
    done = run_risce("demo", *SMALL, "--frames", 2, "--snr-db", 10, "--record", base)
    assert done.returncode == 0, done.stderr
    samples = np.fromfile(f"{base}.sigmf-data", "<c8").reshape(-1, 4)
    live = json_lines(done.stdout)
    assert [report["valid"] for report in live] == [True, True]
    return base.with_suffix(".sigmf-meta").read_text(), samples, live


@pytest.fixture
def estimate(risce_ok):
    return lambda *arguments: json_lines(risce_ok("estimate", *arguments, "--json"))


def write(folder, text, data, about=None, **parts):
    metadata = json.loads(text) | parts
    metadata["global"] |= about or {}
    (folder / "a.sigmf-data").write_bytes(bytes(data))
    (folder / "a.sigmf-meta").write_text(json.dumps(metadata))
    return folder / "a.sigmf-meta"


def converted(samples, kind):
    parts, kind = np.ascontiguousarray(samples, complex).view(float), np.dtype(kind)
    if kind.kind != "f":
        half = 2 ** (8 * kind.itemsize - 1)
        parts = np.rint(parts / np.abs(parts).max() * (half - 1)) + half * (kind.kind == "u")
    return parts.astype(kind).tobytes()


def assert_same_angles(found, live, tolerance):
    assert [(r["frame"], r["valid"]) for r in found] == [(r["frame"], r["valid"]) for r in live]
    for key in ("sin_aod", "sin_aoa", "sin_diff"):
        assert [r[key] for r in found] == pytest.approx([r[key] for r in live], abs=tolerance)


@pytest.mark.parametrize(("snr_db", "kinds"), [(-14, {True, False}), (-60, {False})])
def test_replay_equals_the_live_run(tmp_path, risce_ok, estimate, snr_db, kinds):
    base = tmp_path / "run"
    live = json_lines(risce_ok("demo", *SMALL, "--frames", 8, "--snr-db", snr_db, "--record", base))
    assert {report["valid"] for report in live} == kinds
    assert_same_reports(estimate(base), live)
    assert_same_reports(through_the_blocks(base), live)


@pytest.mark.parametrize("shift", [-0.007, 0.007])  # beside the 2% and the DC offset that it has
def test_delayed_shifted_converted_and_stripped(tmp_path, demo, estimate, shift):
    text, samples, live = demo
    moved = np.pad(samples, ((12_345, 0), (0, 0)))
    moved = moved * np.exp(2j * np.pi * shift * np.arange(len(moved)))[:, None]
    about = {"core:datatype": "ci16_le"}
    path = write(tmp_path, text, converted(moved, "<i2"), about, annotations=[], captures=[])
    assert_same_angles(estimate(path), live, 2e-3)
    assert_same_reports(through_the_blocks(path), estimate(path))


@pytest.mark.parametrize(
    ("datatype", "kind"),
    [
        *[("cf32_be", ">f4"), ("cf64_le", "<f8"), ("ci32_le", "<i4"), ("ci16_be", ">i2")],
        *[("cu16_le", "<u2"), ("ci8", "i1"), ("cu8", "u1")],
    ],
)
def test_datatypes(tmp_path, demo, estimate, datatype, kind):
    text, samples, live = demo
    path = write(tmp_path, text, converted(samples, kind), {"core:datatype": datatype})
    assert_same_angles(estimate(path), live, 0.03 if "8" in datatype else 1e-4)


@pytest.mark.parametrize("suffix", [".sigmf", ".sigmf.gz", ".sigmf.zip"])
def test_archives(tmp_path, demo, estimate, risce_refuses, suffix):
    text, samples, live = demo
    meta, archive = write(tmp_path, text, samples), tmp_path / f"packed{suffix}"
    zipped, mode = suffix.endswith("zip"), "w:gz" if suffix.endswith("gz") else "w"
    with zipfile.ZipFile(archive, "w", 8) if zipped else tarfile.open(archive, mode) as packed:
        for path in (meta.with_suffix(".sigmf-data"), meta):
            (packed.write if zipped else packed.add)(path, f"packed/{path.name}")
    assert_same_reports(estimate(archive), live)
    archive.write_bytes(archive.read_bytes()[:100_000])
    assert "damaged or cut short" in risce_refuses("estimate", archive)


def test_an_archive_that_the_sigmf_package_made(tmp_path, estimate):
    sigmf.fromfile(DATA / "handshake.sigmf-meta").archive(str(tmp_path / "a.sigmf"))
    assert estimate(tmp_path / "a.sigmf") == estimate(DATA / "handshake")


def test_header_and_trailing_bytes(tmp_path, demo, estimate):
    text, samples, live = demo
    data = b"\xff" * 13 + bytes(samples[:2000]) + b"\xff" * 5 + bytes(samples[2000:]) + b"\xff" * 99
    captures = [
        {"core:sample_start": 700, "core:header_bytes": 13},
        {"core:sample_start": 2700, "core:header_bytes": 5},
    ]
    about = {"core:trailing_bytes": 99, "core:offset": 700, "core:dataset": "other.bin"}
    path = write(tmp_path, text, data, about, captures=captures)
    path.with_suffix(".sigmf-data").rename(tmp_path / "other.bin")
    assert np.array_equal(np.vstack(list(Recording(path).pieces())), samples)
    assert_same_reports(estimate(path), live)


def test_raw_files_need_a_plan(tmp_path, demo, estimate, risce_refuses):
    text, samples, live = demo
    meta, raw, plan = write(tmp_path, text, samples), tmp_path / "b.cfile", tmp_path / "plan.json"
    risce.save_plan(risce.load_plan(meta), plan)
    assert risce.load_plan(plan) == risce.load_plan(meta)
    plan.write_text(plan.read_text().replace('"blocks": 8', '"blocks": 8.0'), "utf-16")
    samples.tofile(raw)
    assert "--plan" in risce_refuses("estimate", raw)
    assert_same_reports(estimate(raw, "--plan", plan), live)
    raw.write_bytes(converted(samples, "<i2"))
    assert_same_angles(estimate(raw, "--plan", meta, "--datatype", "ci16_le"), live, 1e-4)


def test_samples_that_end_early_keep_their_whole_frames(tmp_path, demo, estimate):
    text, samples, live = demo
    path = write(tmp_path, text, bytes(samples[: live[1]["sample"] + 2000]) + b"odd")
    first, second = estimate(path)
    assert_same_reports([first], live[:1])
    assert "samples end before" in second["reason"]


@pytest.mark.parametrize("found", [True, False])
def test_memory_does_not_grow_with_the_length(tmp_path, monkeypatch, found):
    monkeypatch.setattr("gnuradio.risce.io.sigmf.recording._PIECE_VALUES", 2**12)
    plan, peaks = risce.load_plan(DATA / "schedule"), []
    frame = np.fromfile(DATA / "schedule.sigmf-data", "<c8")
    samples = np.pad(frame if found else frame[::-1], (0, 12_000 - len(frame)), "edge")
    for copies in (4, 16):
        np.tile(samples, copies).tofile(tmp_path / "raw")
        tracemalloc.start()
        heard = sum("reason" not in s.notes for s, _ in replay(Recording(tmp_path / "raw", plan)))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert heard == copies * found
    assert peaks[1] < 1.3 * peaks[0]


def test_a_killed_run_leaves_every_frame_that_it_reported(tmp_path, estimate):
    arguments = ["demo", *SMALL, "--frames", 10**6, "--record", tmp_path / "run"]
    command = [sys.executable, "-m", "gnuradio.risce", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            live = json_lines("".join(process.stdout.readline() for _ in range(3)))
        finally:
            process.kill()
    recording = sigmf.fromfile(tmp_path / "run.sigmf-meta")
    recording.validate()
    assert recording.read_samples().shape[1] == 4
    assert_same_reports(estimate(tmp_path / "run")[:3], live)


def test_a_recording_is_never_overwritten_unasked(tmp_path, risce_ok, risce_refuses):
    arguments = ("demo", *SMALL, "--frames", 1, "--record", tmp_path / "a")
    (tmp_path / "a.sigmf-data").write_text("precious")
    assert "--overwrite" in risce_refuses(*arguments)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]
    risce_ok(*arguments, "--overwrite")
    assert risce.load_plan(tmp_path / "a").n_bs == 4


def test_a_file_that_appears_after_the_check_is_kept_too(tmp_path):
    writer = RecordingWriter(tmp_path / "a", risce.load_plan(DATA / "schedule"), False)
    (tmp_path / "a.sigmf-data").write_text("precious")
    with pytest.raises(risce.BenchError, match="exists"):
        writer.write(np.ones(5))
    assert (tmp_path / "a.sigmf-data").read_text() == "precious"


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("schedule", '"risce:plan"', '"other:plan"', "--plan"),
        ("schedule", '"risce:version": 1', '"risce:version": 99', "upgrade"),
        ("schedule", "cf32_le", "rf32_le", "datatype"),
        ("schedule", '"core:num_channels": 1', '"core:num_channels": 2', "2 channels"),
        ("schedule", '"blocks": 8', '"blocks": 8000000000', "blocks"),
        ("schedule", '"blocks": 8', '"blocks": 800', "shorter than one sounding"),
        ("schedule", '"digital": false', '"digital": "false"', "digital"),
        ("schedule", '"global"', '"local"', "not SigMF"),
        ("schedule", "\n]}", "", "not valid JSON"),
        ("handshake", "risce:frame", "other:frame", "needs its annotations"),
        ("handshake", '"risce:codes": [0, ', '"risce:codes": [', "annotation 0"),
    ],
)
def test_damaged_or_foreign_metadata(tmp_path, risce_refuses, name, old, new, cause):
    text = (DATA / f"{name}.sigmf-meta").read_text()
    (tmp_path / "a.sigmf-meta").write_text(text.replace(old, new))
    shutil.copy(DATA / f"{name}.sigmf-data", tmp_path / "a.sigmf-data")
    assert cause in risce_refuses("estimate", tmp_path / "a.sigmf-meta")


def test_empty_or_missing_files(tmp_path, risce_refuses):
    meta = write(tmp_path, (DATA / "schedule.sigmf-meta").read_text(), b"")
    assert "no samples" in risce_refuses("estimate", meta)
    meta.with_suffix(".sigmf-data").unlink()
    assert "missing" in risce_refuses("estimate", meta)
    meta.write_text("")
    assert "empty" in risce_refuses("estimate", meta)
    (tmp_path / "b.sigmf").write_text("")
    assert "damaged" in risce_refuses("estimate", tmp_path / "b.sigmf")


def places(node):
    for key, value in node.items() if isinstance(node, dict) else enumerate(node[:2]):
        yield node, key
        if isinstance(value, dict | list):
            yield from places(value)


@settings(max_examples=80, phases=[Phase.generate])
@given(
    st.sampled_from(["schedule", "handshake"]),
    st.integers(0, 100),
    st.sampled_from([None, True, -1, 0, 0.5, 10**400, float("nan"), "", "x", [], [[]], {}]),
)
def test_any_wrong_value_is_refused_or_harmless(tmp_path_factory, name, place, value):
    metadata = json.loads((DATA / f"{name}.sigmf-meta").read_text())
    node, key = (every := list(places(metadata)))[place % len(every)]
    node[key] = value
    path = tmp_path_factory.mktemp("wrong") / "a.sigmf-meta"
    path.write_text(json.dumps(metadata))
    shutil.copy(DATA / f"{name}.sigmf-data", path.with_suffix(".sigmf-data"))
    try:
        assert [sounding.frame for sounding, _ in replay(Recording(path))] == [0]
    except risce.InputError as error:
        assert str(error).startswith(str(path))


def test_the_carrier_is_recorded(tmp_path):
    surface, waveform = risce.load_surface("opensourceris", 5.6e9), risce.Waveform()
    writer = RecordingWriter(tmp_path / "a", risce.Plan(surface=surface, waveform=waveform), False)
    writer.write(np.ones((10, 8), np.complex64))
    writer.close()
    (capture,) = sigmf.fromfile(tmp_path / "a.sigmf-meta").get_captures()
    assert capture["core:frequency"] == 5.6e9


def test_an_unknown_extension_is_refused_unless_it_is_optional(demo, tmp_path, risce_refuses):
    text, samples, _ = demo

    def declaring(optional):
        declared = [{"name": "scrambled", "version": "1.0.0", "optional": optional}]
        return write(tmp_path, text, samples.tobytes(), {"core:extensions": declared})

    assert sum(map(len, Recording(declaring(True)).pieces())) == len(samples)
    assert "extension 'scrambled'" in risce_refuses("estimate", declaring(False))
