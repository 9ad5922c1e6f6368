"""A real Dask scheduler and two worker processes, all on loopback."""

import json
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
from daily import classes_model, pupils
from support import exact_model, exact_table, lcfit

import lcsyntax
from lcsyntax.results.document import to_json
from lcsyntax.workflow.files.model_file import read_source
from lcsyntax.workflow.files.outputs import Outputs
from lcsyntax.workflow.fit.fitting import FitRequest, fit_sources
from lcsyntax.workflow.running import run

distributed = pytest.importorskip("distributed")
MODEL = classes_model(2, "montecarlo replicates=30 L2;")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder, processes = tmp_path_factory.mktemp("cluster"), []
    address_file = folder / "scheduler.json"

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
        command += ["--scheduler-file", str(address_file)]
        processes.append(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", str(folder))
        for _ in range(1800):
            if address_file.exists() and address_file.read_text().rstrip().endswith("}"):
                break
            assert processes[0].poll() is None, "the scheduler did not start"
            time.sleep(0.1)
        address = json.loads(address_file.read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=180)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.parametrize(("installed", "said"), [("0.9", "lcfit 0.9"), (None, "no lcfit")])
def test_a_worker_without_the_same_lcfit_is_named(cluster, folder, installed, said):
    def pretend(version):
        import sys
        import types

        sys.modules["lcsyntax.version"] = version and types.SimpleNamespace(VERSION=version)

    (folder / "m.lgs").write_text(exact_model())
    exact_table().to_csv("d.csv", index=False)
    with distributed.Client(cluster[0], set_as_default=False) as client:
        worker = max(client.nthreads())
        client.run(pretend, installed, workers=[worker])
        done = lcfit("m.lgs", "--data", "d.csv", "--scheduler", cluster[0])
        client.run(pretend, lcsyntax.__version__, workers=[worker])
    (line,) = done.stderr.splitlines()
    assert (done.returncode, f"{worker} has {said};" in line) == (2, True)


def report(scheduler=None, progress=None):
    def job(workers):
        return fit_sources([read_source(MODEL, print)], FitRequest(pupils()), Outputs(), workers)

    return to_json(run(job, 1, scheduler, progress))


def test_the_models_of_a_sweep_give_the_local_report(cluster, folder):
    """Before a worker is killed: with one alone, the starts would be the tasks."""
    Path("m.lgs").write_text(classes_model("1:4", "startvalues moves=8;"))
    pupils().to_csv("d.csv", index=False)
    lcfit("m.lgs", "--data", "d.csv", "--json", "far.json", "--scheduler", cluster[0])
    lcfit("m.lgs", "--data", "d.csv", "--json", "near.json", "--threads", 1)
    far, near = (Path(name).read_text() for name in ("far.json", "near.json"))
    assert len(json.loads(far)["models"]) == 4
    assert far == near


def test_the_report_equals_a_local_one_even_if_a_worker_is_killed(cluster):
    address, workers = cluster
    local = report()
    assert report(address) == local

    def kill_midway(what, done, total):
        if what == "starts" and done == 2:
            workers[0].kill()

    assert report(address, kill_midway) == local
    assert workers[0].wait(30) != 0
    assert workers[1].poll() is None


def test_a_pilot_search_gives_the_local_report(cluster, folder):
    Path("m.lgs").write_text(exact_model(options="startvalues pilot=400;"))
    exact_table().to_csv("d.csv", index=False)
    done = lcfit("m.lgs", "--data", "d.csv", "--scheduler", cluster[0])
    assert "pilot sample of 400" in " ".join(done.stdout.split())
    assert done.stdout == lcfit("m.lgs", "--data", "d.csv", "--threads", 2).stdout


def test_a_batch_runs_on_the_cluster(cluster, folder):
    Path("m.lgs").write_text(classes_model())
    pupils().to_csv("d.csv", index=False)
    Path("runs.yaml").write_text("models: m.lgs\ndata: d.csv\noverrides: {Class: [1, 2]}\n")
    done = lcfit("batch", "runs.yaml", "--scheduler", cluster[0])
    assert (done.returncode, done.stderr) == (0, "")
    local = lcsyntax.fit("m.lgs", "d.csv", threads=1).to_json()
    assert Path("runs-results/m_d_Class=2.json").read_text("utf-8") == local


def test_an_unreachable_scheduler_is_a_clear_error():
    with socket.socket() as closed:  # bound but not listening, so nothing else can answer
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(lcsyntax.InputError, match="cannot reach a Dask scheduler"):
            report(f"127.0.0.1:{closed.getsockname()[1]}")
