"""A run on three hosts, made of network namespaces, with MPI over TCP between them alone.

This needs Linux, root, iproute2 and MPICH, so it runs only if MLSIM_TEST_HOSTS=1 is set.
"""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time

import pytest

from tests.helpers import kill_all, launcher, write_input
from tests.simulation.runs import assert_same_run, measured, run, two_levels

pytestmark = pytest.mark.skipif(not os.environ.get("MLSIM_TEST_HOSTS"), reason="is optional")

PREFIX = f"mlsim{os.getpid()}-"
LOGIN, *HOSTS = (f"192.168.213.{n}" for n in range(1, 5))  # the namespaces have no other route
SSH = f"""#!/bin/sh
while [ "${{1#-}}" != "$1" ]; do shift; done
host=$1; shift
exec ip netns exec {PREFIX}$host unshare --uts sh -c "hostname $host; exec $*"
"""
SECTIONS = {
    "lattice": {"size": [8, 10, 4, 4]},
    "chain": {"measurements": 8},
    "level": [{"thickness": 4, "samples": 2}, {"thickness": 2, "samples": 10, "overrelaxation": 1}],
}


def ip(host, words):
    return subprocess.check_output(["ip", "-n", PREFIX + host, *words.split()], text=True)


def kill_host(host):
    for pid in subprocess.check_output(["ip", "netns", "pids", PREFIX + host]).split():
        with contextlib.suppress(ProcessLookupError):
            os.kill(int(pid), signal.SIGKILL)


@pytest.fixture
def network():
    with contextlib.ExitStack() as cleanup:
        for host in LOGIN, *HOSTS:
            subprocess.run(["ip", "netns", "add", PREFIX + host], check=True)
            cleanup.callback(subprocess.run, ["ip", "netns", "delete", PREFIX + host])
            cleanup.callback(kill_host, host)
        ip(LOGIN, "link add eth0 type bridge")
        for n, host in enumerate(HOSTS):
            ip(LOGIN, f"link add port{n} type veth peer name eth0 netns {PREFIX}{host}")
            ip(LOGIN, f"link set port{n} master eth0 up")
        for host in LOGIN, *HOSTS:
            ip(host, f"address add {host}/24 dev eth0")
            ip(host, "link set eth0 up")
            ip(host, "link set lo up")
        yield


@contextlib.contextmanager
def job(source, hosts, *options):
    """Yield mpirun on the login host, with two ranks on each of `hosts`."""
    ssh = source.with_name("ssh")
    ssh.write_text(SSH)
    ssh.chmod(0o755)
    command = [
        *("ip", "netns", "exec", PREFIX + LOGIN, *launcher(2 * len(hosts))),
        *("-hosts", ",".join(hosts), "-ppn", "2", "-iface", "eth0", "-localhost", LOGIN),
        *("-launcher", "ssh", "-launcher-exec", ssh, sys.executable, "-m", "mlsim", source),
        *(word for option in options for word in ("--set", option)),
    ]
    tcp = {"UCX_TLS": "tcp,self", "UCX_NET_DEVICES": "eth0", "FI_PROVIDER": "tcp"}
    with subprocess.Popen(
        command, env=os.environ | tcp, stdin=subprocess.DEVNULL, start_new_session=True
    ) as process:
        try:
            yield process
        finally:
            kill_all(process)


def wait_for(process, output, count):
    deadline = time.monotonic() + 240
    while not output.exists() or measured(output) < count:
        assert process.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_run_on_several_hosts_survives_a_stop_and_a_killed_host(network, tmp_path):
    source = write_input(tmp_path / "run.toml", job={"checkpoint_every": "0.2s"}, **SECTIONS)
    output = source.with_suffix(".h5")
    reference = run(two_levels(tmp_path / "whole.h5", **SECTIONS))

    with job(source, HOSTS, "job.slices=2", "job.grid=[3,1,1]") as process:
        wait_for(process, output, 1)
        process.send_signal(signal.SIGUSR1)
        assert process.wait(120) == 75
    for host in HOSTS:
        (link,) = json.loads(ip(host, "-json -stats link show eth0"))
        assert link["stats64"]["tx"]["bytes"] > 10**6

    with job(source, HOSTS[:2], "job.slices=4") as process:
        wait_for(process, output, measured(output) + 1)
        kill_host(HOSTS[0])  # that of rank 0, which holds the lock
        assert process.wait(120) not in (0, 75)
    assert measured(output) < SECTIONS["chain"]["measurements"]

    with job(source, HOSTS[1:], "job.slices=2", "job.grid=[1,2,1]") as process:
        assert process.wait(300) == 0
    assert_same_run(output, reference)
