"""Runs toepfun on the hosts of with-two-hosts, and checks that it leaves nothing behind."""
import json
import os
import shutil
import socket
import subprocess
from pathlib import Path

import pytest
from harness import PROGRAM, run, wait_until

HOSTS = ("first", "second")


class Cluster:
    """`ranks` is as for mpiexec's --host, and rank 0 is on the host that it names first."""

    local = Path(os.environ["LOCAL_FOLDER"])

    def __init__(self, shared):
        self.shared = shared
        self.jobs = []

    @staticmethod
    def seen_by(host, path):
        return Path(os.environ["SECOND_ROOT"] + str(path)) if host == "second" else Path(path)

    @staticmethod
    def shell(host, command):
        start = [os.environ["ON_SECOND"], host] if host == "second" else ["sh", "-c"]
        return run(*start, command).stdout

    def command(self, ranks, words):
        places = ranks.split(",")
        rankfile = self.shared / "ranks"
        # --host alone would put rank 0 beside mpiexec.
        hosts = [name for name, count in (p.split(":") for p in places) for _ in range(int(count))]
        rankfile.write_text("".join(f"{host}\n" for host in hosts))
        return [os.environ["MPIEXEC"], "--hostfile", rankfile, "--map-by", "seq", "-n", len(hosts),
                PROGRAM, *words, "-report", self.shared / "report.json"]

    def run(self, ranks, *words, **options):
        return run(*self.command(ranks, words), timeout=120, **options)

    def report(self):
        return json.loads((self.shared / "report.json").read_text())

    def start(self, ranks, *words):
        with open(self.shared / "log", "w") as log:
            self.jobs.append(subprocess.Popen(
                [str(word) for word in self.command(ranks, words)], stdin=subprocess.DEVNULL,
                stdout=log, stderr=log))
        return self.jobs[-1]

    def log(self):
        return (self.shared / "log").read_text()

    def processes(self, host):
        """The ranks on a host. The first host sees the processes of both, and no others."""
        found = []
        for folder in Path("/proc").glob("[0-9]*"):
            try:
                here = os.readlink(folder / "ns/uts") == os.readlink("/proc/self/ns/uts")
                if (folder / "exe").samefile(PROGRAM) and here == (host == "first"):
                    found.append(int(folder.name))
            except OSError:
                continue  # it has ended
        return found

    def litter(self):
        found = list(self.shared.glob(".toepfun-*"))
        for host in HOSTS:
            found += self.processes(host)
            # LLVM's OpenMP runtime leaves a note whenever it is killed.
            found += (path for path in self.seen_by(host, "/dev/shm").iterdir()
                      if not path.name.startswith("__KMP"))
            found += self.seen_by(host, self.local).rglob(".toepfun-*")
        return found


@pytest.fixture
def cluster(tmp_path_factory, monkeypatch):
    assert socket.gethostname() == "first", "run these tests through with-two-hosts"
    hosts = Cluster(tmp_path_factory.mktemp("shared"))
    monkeypatch.chdir(hosts.shared)
    yield hosts
    for job in hosts.jobs:
        job.terminate()
    try:
        wait_until(lambda: not hosts.litter(), seconds=10)
    finally:
        litter = hosts.litter()
        for host in HOSTS:
            hosts.shell(host, f"find /dev/shm {hosts.local} -mindepth 1 -delete")
        shutil.rmtree(hosts.shared)
        assert not litter
