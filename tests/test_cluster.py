"""On a real cluster of separate processes, on loopback."""

import os
import socket
import sys
from pathlib import Path

import dask
import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster, WorkerPlugin
from typer.testing import CliRunner

import napari_tissuestats as ts
from napari_tissuestats.cli import app

SHUFFLED = "--database mine.csv --test permutation --permutations 199 --model normal"


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard": False}}
    options["scheduler_kwargs"]["dashboard_address"] = "127.0.0.1:0"  # its health page is served even so
    options["local_directory"] = str(tmp_path_factory.mktemp("dask"))
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(autouse=True)
def _inputs(tmp_path, monkeypatch):
    """By relative paths, in a folder that is not the workers'."""
    monkeypatch.chdir(tmp_path)
    Path("mine.csv").write_bytes((Path(ts.__file__).parent / "databases" / "core.csv").read_bytes())
    for seed, name in enumerate("ab"):
        cells = ts.simulate(400, 140, seed=seed)
        cells.var_names = [*cells.var_names[:-1], "NegControlProbe_1"]
        cells.var["control"] = cells.var_names.str.startswith("Neg")
        cells.write_h5ad(f"{name}.h5ad")


def command(words):
    return CliRunner().invoke(app, ["run", *words.split()], catch_exceptions=False)


def assert_same_tables(found, expected, count):
    paths = [path.relative_to(expected) for path in Path(expected).rglob("*.csv")]
    assert len(paths) == count
    for path in paths:
        tables = (pd.read_csv(folder / path) for folder in (found, expected))
        # Pairs come from matrix products, whose last digit depends on the number of BLAS threads.
        pd.testing.assert_frame_equal(*tables, rtol=1e-9, atol=0)
        assert path.name != "genes.csv" or (found / path).read_bytes() == (expected / path).read_bytes()


def test_gene_blocks_of_one_input_give_the_local_tables_and_words(client):
    def watch_blocks():
        from napari_tissuestats.analysis.cohort import cluster_tasks
        from napari_tissuestats.analysis.genes import tables as genes
        from napari_tissuestats.base.parallel import thread_count

        seen = cluster_tasks.seen = []
        block, whole = cluster_tasks.gene_block, genes.autocorrelation
        cluster_tasks.gene_block = lambda *given: seen.append(thread_count()) or block(*given)
        genes.autocorrelation = lambda *given, **named: (
            seen.append(named.get("test")) or whole(*given, **named)
        )

    client.run(watch_blocks)
    there = command(f"a.h5ad -o there {SHUFFLED} --threads 8 --scheduler {client.scheduler.address}")
    here = command(f"a.h5ad -o here {SHUFFLED}")
    assert there.exit_code == 0 and there.stdout.replace("/there:", "/here:") == here.stdout
    assert_same_tables("there", "here", 6)
    assert {path.name for path in Path("there").iterdir()} == {path.name for path in Path("here").iterdir()}
    assert "caution" in pd.read_csv("there/genes.csv")
    seen = client.run(lambda: sys.modules["napari_tissuestats.analysis.cohort.cluster_tasks"].seen).values()
    # Two blocks a worker on one thread each, and the genes are not shuffled again when they are joined.
    assert [one for own in seen for one in own if one is not None] == [1, 1] * len(seen)


def test_a_worker_killed_mid_run_changes_nothing_and_one_thread_finishes(client):
    Path("bad.h5ad").write_text("cut short")
    inputs = ["a.h5ad", "bad.h5ad", "b.h5ad"]
    settings = {"genes": {"testing": {"test": "sequential", "permutations": 999}}}
    victim, pid = next(iter(client.run(lambda: psutil.Process().pid).items()))
    stalled = Path("stalled").absolute()

    def stall():
        """So that the kill finds it within a task, however fast the machine."""
        import threading

        from napari_tissuestats.analysis.cohort import cluster_tasks

        cluster_tasks._load = lambda _: (stalled.touch(), threading.Event().wait())

    def no_restart(dask_worker):
        dask_worker.instantiate = dask_worker.close

    def kill(*_):
        if stalled.exists():
            stalled.unlink()
            psutil.Process(pid).kill()

    client.run(stall, workers=[victim])
    client.run(no_restart, workers=[victim], nanny=True)
    with ts.watch(kill):
        found = ts.run_cohort(inputs, "there", settings, client)
    assert victim not in client.nthreads() and sum(client.nthreads().values()) == 1
    assert found["sections"]["status"].tolist() == ["done", "failed", "done"]
    ts.run_cohort(inputs, "here", settings)
    assert_same_tables("there", "here", 17)

    done = command(f"b.h5ad -o alone {SHUFFLED} --scheduler {client.scheduler.address}")
    assert done.exit_code == 0


def test_bad_input_on_a_cluster_is_the_local_message(client):
    there = command(f"a.h5ad --genes NOPE {SHUFFLED} --scheduler {client.scheduler.address}")
    assert there.exit_code == 2 and there.output == command(f"a.h5ad --genes NOPE {SHUFFLED}").output
    assert not Path("a-results").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="needs a path that differs between processes")
@pytest.mark.parametrize("words", ["/proc/self/cwd/a.h5ad", "a.h5ad b.h5ad -o /proc/self/cwd/out"])
def test_workers_that_cannot_see_the_files_are_named(client, words):
    done = command(f"{words} --scheduler {client.scheduler.address}")
    assert done.exit_code == 2 and "cannot see /proc/self/cwd/" in done.stderr
    assert len(done.output.splitlines()) == 1


def test_workers_with_another_version_are_refused(client, tmp_path):
    (older := tmp_path / "older" / "napari_tissuestats-0.0.1.dist-info").mkdir(parents=True)
    (older / "METADATA").write_text("Name: napari-tissuestats\nVersion: 0.0.1\n")
    client.run(lambda: sys.path.insert(0, str(older.parent)))
    try:
        with pytest.raises(ts.InputError, match=r"worker .* has napari-tissuestats 0\.0\.1"):
            ts.run_cohort(["a.h5ad"], "out", client=client)
    finally:
        client.run(lambda: sys.path.remove(str(older.parent)))


def test_no_scheduler_or_no_distributed_is_one_message(monkeypatch):
    with socket.socket() as unheard, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        unheard.bind(("127.0.0.1", 0))
        words = f"a.h5ad --scheduler tcp://127.0.0.1:{unheard.getsockname()[1]}"
        unreached = command(words)
        monkeypatch.setitem(sys.modules, "distributed", None)
        missing = command(words)
    for done, message in ((unreached, "cannot be reached"), (missing, "napari-tissuestats[distributed]")):
        assert done.exit_code == 2 and message in done.stderr and len(done.output.splitlines()) == 1


def test_a_section_that_kills_its_worker_fails_alone_and_none_is_run_again(client):
    log = Path("started").absolute()

    class Fatal(WorkerPlugin):
        """A plugin, so that each restarted worker has it too."""

        def setup(self, worker):
            from napari_tissuestats.analysis.cohort.completion_record import RecordedSection

            def logged(step):
                def call(section, *given):
                    with log.open("a") as file:
                        file.write(f"{step.__name__} {section.folder.name}\n")
                    if section.folder.name == "huge" and step.__name__ == "load":
                        os._exit(1)
                    return step(section, *given)

                return call

            RecordedSection.load = logged(RecordedSection.load)
            RecordedSection.run = logged(RecordedSection.run)

    for name in ("huge", "c"):
        Path(f"{name}.h5ad").write_bytes(Path("a.h5ad").read_bytes())
    Path("sheet.csv").write_text("input,subject,condition\na,1,x\nb,2,x\nhuge,3,y\nc,4,y")
    # Each death costs a new process, so Dask is to give up at the first.
    client.run_on_scheduler(lambda dask_scheduler: setattr(dask_scheduler, "allowed_failures", 0))
    client.retire_workers(list(client.nthreads())[1:])
    client.register_plugin(Fatal())
    tables = ts.run_cohort(None, "out", client=client, sheet="sheet.csv")
    sections = tables["sections"]
    assert sections["status"].tolist() == ["done", "done", "failed", "done"]
    assert "died" in sections["error"][2] and tables["subjects"]["sample_names"].tolist() == ["a", "b", "c"]
    started = log.read_text().splitlines()
    assert [started.count(f"load {name}") for name in "abc"] == [1, 1, 1] and started.count("run a") == 1
