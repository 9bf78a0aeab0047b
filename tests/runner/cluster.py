"""A real SLURM of one node, in a folder of its own, that listens on the loopback address alone."""

import getpass
import os
import shutil
import socket
import subprocess
from contextlib import ExitStack, contextmanager

import pytest

from tests.runner.harness import environment, wait_until

CONFIG = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/none
CredType=cred/none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=2
KillWait=2
FirstJobId={first_job}
MailProg=/bin/true
StateSaveLocation={folder}
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000
PartitionName=main Nodes=ALL Default=YES DefMemPerCPU=1000
"""


class Cluster:
    def __init__(self, config):
        self.environment = environment(SLURM_CONF=str(config))

    def call(self, *command, check=True, **options):
        options |= {"env": self.environment, "capture_output": True, "text": True, "timeout": 300}
        return subprocess.run([str(word) for word in command], check=check, **options)

    def submit(self, script, meanwhile=lambda: None):
        """Run a script until it has left the queue. Gives the text of its logs."""
        job = self.call("sbatch", "--parsable", script, cwd=script.parent).stdout.strip()

        meanwhile()
        hurried = set()

        def gone():
            states = self.call("squeue", "--noheader", "--format=%i %r").stdout.splitlines()
            for name, reason in map(str.split, states):
                # A requeued job would wait two minutes; its old step needs only KillWait to go.
                if reason == "BeginTime" and name not in hurried:
                    hurried.add(name)
                    self.call("scontrol", "update", f"JobId={name}", "StartTime=now+6")
                elif reason != "BeginTime":
                    hurried.discard(name)
            return not states

        wait_until(gone, patience_s=900, nap_s=1.0)
        self.outcome = self.call("scontrol", "show", "job", job).stdout
        return "".join(log.read_text() for log in script.parent.glob(f"*-{job}*.log"))


def _free_ports():
    with socket.create_server(("127.0.0.1", 0)) as a, socket.create_server(("127.0.0.1", 0)) as b:
        return a.getsockname()[1], b.getsockname()[1]


@contextmanager
def one_node_cluster(folder):
    path = f"{os.environ['PATH']}:/usr/sbin"
    daemons = [shutil.which(name, path=path) for name in ("slurmctld", "slurmd")]
    if not all(daemons) or not shutil.which("sbatch"):
        pytest.skip("needs SLURM: slurmctld, slurmd and slurm-client")
    host = socket.gethostname()
    # The daemons ask for no credentials, and listen on the address of the host's name.
    if socket.gethostbyname(host) != "127.0.0.1":
        pytest.skip(f"needs a host whose name stands for 127.0.0.1, which {host} does not")
    config = folder / "slurm.conf"
    settings = {"host": host.split(".")[0], "user": getpass.getuser(), "ports": _free_ports()}
    # MPICH names shared memory after the job, so clusters on one machine must differ in these.
    config.write_text(CONFIG.format(folder=folder, first_job=10 * os.getpid(), **settings))
    (folder / "spool").mkdir()
    cluster = Cluster(config)
    with ExitStack() as stack:
        log = stack.enter_context((folder / "daemons.log").open("w"))
        for daemon in daemons:
            process = subprocess.Popen(
                [daemon, "-D"], env=cluster.environment, stdout=log, stderr=log
            )
            stack.callback(process.wait, 60)
            stack.callback(process.terminate)
        wait_until(lambda: "idle" in cluster.call("sinfo", check=False).stdout, 60, nap_s=0.5)
        stack.callback(cluster.call, "scancel", "--partition=main", check=False)
        yield cluster
