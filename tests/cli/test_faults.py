"""Faults lose nothing that was there, and show no traceback."""

import contextlib
import csv
import gzip
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cli.project import ENDLESS, FIT, files, write_model
from support import exact_model, exact_table, lcfit

from lcsyntax.support import limits

posix = pytest.mark.skipif(sys.platform == "win32", reason="this fault is made with POSIX calls")
if sys.platform != "win32":
    import pty
    import resource

pytestmark = pytest.mark.usefixtures("project")


def refused(cause, *arguments, **options):
    before = files()
    done = lcfit(*arguments, **({"timeout": 200} | options))
    assert done.returncode == 2 and cause in done.stderr and "Traceback" not in done.stderr
    assert files() == before


def limited(kind, size):
    return lambda: resource.setrlimit(kind, (size, size))


@posix
def test_a_full_disk_changes_no_file():
    write_model("outfile 'small.csv' classification;")
    for name in ("small.csv", "r.json"):
        Path(name).write_text("earlier")
    room = limited(resource.RLIMIT_FSIZE, 4000)
    refused("cannot write r.json", *FIT, "--json", "r.json", preexec_fn=room)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_standard_output():
    with Path("/dev/full").open("w") as full:
        refused("No space left", *FIT, capture_output=False, stdout=full, stderr=subprocess.PIPE)


@pytest.mark.parametrize("path", ["absent/r.json", "."])
def test_an_unwritable_path_is_found_before_the_fit(path):
    write_model(ENDLESS)
    refused(f"cannot write {Path(path)}", *FIT, "--json", path)


@posix
def test_an_output_never_overwrites_an_input():
    Path("link.csv").symlink_to("d.csv")
    refused("would overwrite an input", *FIT, "--output", "link.csv")
    refused("would overwrite an input", *FIT, "--json", "m.lgs")
    with Path("d.csv").open() as data:
        refused("would overwrite an input", "m.lgs", "--data", "-", "--json", "d.csv", stdin=data)
    write_model("outfile 'd.csv' classification;")
    refused("would overwrite an input", *FIT)


@posix
def test_redirected_output_keeps_what_was_there():
    Path("log").write_text("earlier\n")
    with Path("log").open("a") as log:
        lcfit(*FIT, "--output", "/dev/stdout", capture_output=False, stdout=log)
    text = Path("log").read_text(encoding="utf-8")
    assert text.startswith("earlier\n") and "6265.3" in text


@posix
def test_a_model_writes_only_inside_its_folder(folder, tmp_path_factory):
    outside = tmp_path_factory.mktemp("outside")
    Path("door").symlink_to(outside)
    write_model(f"output write='../{outside.name}/out.csv';")
    refused("--write-anywhere", *FIT)
    write_model("outfile 'door/out.csv' classification;")
    refused("--write-anywhere", *FIT)
    assert not list(outside.iterdir())
    assert lcfit(*FIT, "--write-anywhere").returncode == 0
    assert len(pd.read_csv(outside / "out.csv")) == 16


@posix
def test_a_closed_standard_error_stops_nothing():
    write_model("montecarlo replicates=2 L2;")
    done = lcfit(*FIT, preexec_fn=lambda: os.close(2))
    assert done.returncode == 0 and "6265.3" in done.stdout


@pytest.mark.parametrize(("sent", "code"), [("SIGINT", 130), ("SIGKILL", -9)])
@posix
def test_a_run_that_is_stopped_inside_the_engine_changes_no_file(sent, code):
    """Standard error is a terminal, whose line of progress shows that the fit is under way."""
    items = np.random.default_rng(0).integers(0, 12, (20_000, 4))
    pd.DataFrame(items, columns=list("abcd")).assign(n=1).to_csv("d.csv", index=False)
    write_model("startvalues sets=100000 iterations=20;", "20")
    Path("r.json").write_text("earlier")
    before, (screen, terminal) = files(), pty.openpty()
    with subprocess.Popen(
        [sys.executable, "-m", "lcsyntax", *FIT, "--json", "r.json", "--threads", "2"],
        stderr=terminal,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(terminal)
        try:
            shown = os.read(screen, 1000)
            process.send_signal(getattr(signal, sent))
            assert process.wait(30) == code
        finally:
            process.kill()
    with contextlib.suppress(OSError):
        while more := os.read(screen, 1000):
            shown += more
    os.close(screen)
    assert shown.startswith(b"\r[") and b"Traceback" not in shown
    assert files() == before


def test_append_adds_to_the_file_of_an_earlier_run():
    write_model("output append='all.csv';")
    lcfit(*FIT)
    header, *rows = Path("all.csv").read_text().splitlines()
    lcfit(*FIT)
    assert rows and Path("all.csv").read_text().splitlines() == [header, *rows, *rows]


LATENTS = ", ".join(f"X{k} nominal 10" for k in range(9))
TOO_LARGE = {
    "CLASSES": exact_model("1:1000000000"),
    "MODELS_PER_BLOCK": exact_model("1:20, X nominal 1:20") + "X <- 1;",
    "JOINT_STATES": exact_model(f"2, {LATENTS}") + "".join(f"X{k} <- 1;" for k in range(9)),
    "PARAMETERS": exact_model("150, X nominal 100") + "X <- 1 + Class;",
    "NESTING": exact_model().replace("caseweight n", f"select {'(' * 50_000}a = 1{')' * 50_000}"),
    "REPETITIONS": exact_model(options="startvalues sets=1e12;"),
    "MODEL_FILE_BYTES": exact_model() + " " * 6_000_000,
}


@pytest.mark.parametrize("limit", TOO_LARGE)
@posix
def test_limits_are_met_within_a_memory_cap(limit):
    Path("m.lgs").write_text(TOO_LARGE[limit])
    cap = limited(resource.RLIMIT_AS, 1 << 30)
    refused(f" {getattr(limits, limit):,}", *FIT, preexec_fn=cap, timeout=60)


@posix
def test_other_commands_meet_their_limits_within_a_memory_cap():
    options = {"preexec_fn": limited(resource.RLIMIT_AS, 1 << 30), "timeout": 60}
    Path("runs.yaml").write_text(
        f"models: m.lgs\noverrides: {{seed: &k {list(range(999))}, sets: *k, moves: *k}}"
    )
    refused(f"limit of {limits.BATCH_RUNS:,}", "batch", "runs.yaml", **options)
    Path("deep").write_text("[" * 100_000)
    refused("nested too deeply", "batch", "deep", **options)
    refused("nested too deeply", "diff", "deep", "deep", **options)
    refused(
        f"limit of {limits.SIMULATED_RECORDS:,}", "simulate", *FIT, "--cases", 10**12, **options
    )


@posix
def test_a_gzip_bomb_and_a_huge_file_are_refused_within_a_memory_cap():
    cap = limited(resource.RLIMIT_AS, 1 << 30)
    Path("d.csv").write_bytes(gzip.compress(b"0" * 20_000_000) * 100)
    refused("expands to more than the limit", *FIT, preexec_fn=cap)
    os.truncate("d.csv", 2_000_000_000)  # sparse
    done = lcfit(*FIT, timeout=200, preexec_fn=cap)
    Path("d.csv").unlink()
    assert done.returncode == 2 and "holds more than the limit" in done.stderr


def test_users_text_stays_text():
    frame = exact_table()
    frame["a"] = frame.a.map({0: "=1+1", 1: "\x1b[2Jx"})
    frame.assign(note="@SUM(A1)", debt=-5).to_csv("d.csv", index=False)
    write_model("outfile 'out.csv' classification keep note, debt;")
    done = lcfit(*FIT, "--tables", "tables")
    assert "\x1b" not in done.stdout + done.stderr and r"\x1b[2Jx" in done.stdout
    for path in (Path("out.csv"), *Path("tables").iterdir()):
        rows = csv.reader(path.read_text(encoding="utf-8").splitlines())
        assert not [cell for row in rows for cell in row if cell.startswith(("=", "@"))]
    assert pd.read_csv("out.csv").loc[0, ["note", "debt"]].tolist() == ["'@SUM(A1)", -5]
    Path("m.lgs").write_text("variables dependent a continuous; equations a <- 1;")
    frame.iloc[::-1].to_csv("d.csv", index=False)
    message = lcfit(*FIT).stderr
    assert "\x1b" not in message and r"'\x1b[2Jx' is not a number" in message
