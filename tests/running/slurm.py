"""A private SLURM of one node. Its network namespace has only the loopback interface."""

import os
import secrets
import shutil
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

PROGRAMS = ("munged", "slurmctld", "slurmd", "sbatch", "unshare", "nsenter", "ip")


def obstacle():
    """Say why SLURM cannot be started here, or return None."""
    if absent := [name for name in PROGRAMS if shutil.which(name) is None]:
        return f"needs slurm-wlm, munge and iproute2; {', '.join(absent)} not found"
    if os.geteuid() or subprocess.run(["unshare", "--net", "true"]).returncode:
        return "needs root, and the right to make a network namespace"
    return None


def wait_until(condition, seconds, what):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(0.2)


class Slurm:
    """Runs commands where they can reach the daemons, and nothing else."""

    def __init__(self, holder, settings):
        self._inside = ["nsenter", f"--net=/proc/{holder}/ns/net"]
        scripts = os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]
        self._environment = os.environ | {"SLURM_CONF": str(settings), "PATH": scripts}

    def run(self, *command, check=True, **options):
        options |= {"env": self._environment, "text": True, "capture_output": True}
        done = subprocess.run([*self._inside, *command], **options)
        assert not (check and done.returncode), done.stderr
        return done.stdout.strip()

    @contextmanager
    def daemon(self, *command):
        with subprocess.Popen([*self._inside, *command], env=self._environment) as process:
            try:
                yield
            finally:
                process.terminate()

    def jobs(self):
        return self.run("squeue", "--noheader", "--array", "--format=%i").split()


def _settings(folder):
    node = socket.gethostname().partition(".")[0]
    return f"""
        ClusterName=fastdme
        SlurmctldHost={node}(127.0.0.1)
        NodeName={node} NodeAddr=127.0.0.1 CPUs=8 RealMemory=8000
        PartitionName=all Nodes=ALL Default=YES State=UP
        SlurmdParameters=config_overrides
        SelectType=select/cons_tres
        SelectTypeParameters=CR_CPU_Memory
        SchedulerParameters=sched_interval=1,batch_sched_delay=0
        ProctrackType=proctrack/linuxproc
        SlurmUser=root
        MailProg=/bin/true
        AuthInfo=socket={folder}/munge.socket
        StateSaveLocation={folder}
        SlurmdSpoolDir={folder}
        SlurmctldPidFile={folder}/controller.pid
        SlurmdPidFile={folder}/node.pid
    """


@contextmanager
def running(folder):
    """Start the daemons with all their state in `folder`, and stop them and their jobs after."""
    (settings := folder / "slurm.conf").write_text(_settings(folder))
    (key := folder / "munge.key").touch(0o600)
    key.write_bytes(secrets.token_bytes(256))
    with ExitStack() as stack:
        # `cat` holds the namespace until its input closes, and its echo shows that it has one.
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
        holder = stack.enter_context(subprocess.Popen(["unshare", "--net", "cat"], **pipes))
        holder.stdin.write(b"\n")
        assert holder.stdout.readline()
        slurm = Slurm(holder.pid, settings)
        slurm.run("ip", "link", "set", "lo", "up")
        # The resolver takes 127.0.0.1 alone to mean that there is no IPv4.
        slurm.run("ip", "address", "add", "127.0.0.2/8", "dev", "lo")
        files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
        munge = "munged", "--foreground", "--force", f"--socket={folder}/munge.socket"
        stack.enter_context(slurm.daemon(*munge, *files))
        wait_until((folder / "munge.socket").exists, 30, "munged")
        stack.enter_context(slurm.daemon("slurmctld", "-D", "-c"))
        stack.enter_context(slurm.daemon("slurmd", "-D"))
        wait_until(lambda: slurm.run("sinfo", "-ho%t", check=False) == "idle", 60, "the node")
        try:
            yield slurm
        finally:
            slurm.run("scancel", "--partition=all")
            wait_until(lambda: not slurm.jobs(), 90, "the jobs to end")
