"""Debian's Slurm on two hosts, which are network namespaces with no route to anything else."""

import os
import shutil
import subprocess
from contextlib import ExitStack, contextmanager

from benchmarks.scaling import network
from benchmarks.scaling.compose import image_environment, until

NODES = ("node-1", "node-2")
PATH = f"{os.environ['PATH']}:/usr/sbin"
# Nobody else can reach these hosts, so they do without MUNGE.
SETTINGS = """
ClusterName=test
SlurmctldHost=node-1({head})
AuthType=auth/none
CredType=cred/none
SlurmUser=root
StateSaveLocation={folder}/controller
SlurmctldPidFile={folder}/controller.pid
SlurmdSpoolDir={folder}/spool-%n
SlurmdPidFile={folder}/%n.pid
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=1,batch_sched_delay=0
ReturnToService=2
KillWait=2
NodeName=node-1 NodeAddr={head} CPUs=2
NodeName=node-2 NodeAddr={other} CPUs=2
PartitionName=all Nodes=ALL Default=YES
"""


def missing_requirement():
    if not all(shutil.which(name, path=PATH) for name in ("slurmctld", "slurmd", "sbatch")):
        return "needs Slurm: apt-get install slurmctld slurmd slurm-client"
    return network.missing_requirement()


class Slurm:
    """Its commands work from a thread that has entered `network.switch`."""

    def __init__(self, folder, ending):
        self.folder, self.network, self._ending = folder, network.Network(folder, ending), ending
        hosts = [self.network.add(name) for name in NODES]
        head, other = self.network.addresses.values()
        (folder / "slurm.conf").write_text(SETTINGS.format(folder=folder, head=head, other=other))
        # The scripts must keep Ray from reporting its use by themselves.
        image = {k: v for k, v in image_environment(folder).items() if not k.startswith("RAY_")}
        self.environment = image | {
            "PATH": f"{image['PATH']}:/usr/sbin",
            "HOME": str(folder),
            "TMPDIR": "/tmp",
            "SLURM_CONF": str(folder / "slurm.conf"),
        }
        self._start(hosts[0], "slurmctld")
        for host in hosts:
            self._start(host, "slurmd")

    def run(self, *command, **variables):
        options = {"cwd": self.folder, "env": self.environment | variables, "timeout": 60}
        done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    def states(self, job):
        return self.run("squeue", "-h", "--array", "--states=all", "-o", "%T", "-j", job).split()

    def start_again(self, job):
        """Slurm would let a requeued job wait for two minutes."""
        until(lambda: self.states(job) == ["PENDING"], "the requeue")
        self.run("scontrol", "update", f"JobId={job}", "StartTime=now+1")

    def wait(self, job):
        """Return the last state of the job, or of each in an array."""
        going = {"PENDING", "RUNNING", "COMPLETING"}
        until(lambda: not going.intersection(self.states(job)), "the job to end")
        return self.states(job)

    def logs(self):
        paths = sorted([*self.folder.glob("*.log"), *self.folder.glob("slurm-*.out")])
        return "\n".join(f"--- {path.name}\n{path.read_text()[-3000:]}" for path in paths)

    def _start(self, host, daemon):
        """All that the daemon starts ends with it. The shell stays, to collect orphans."""
        script = 'mount --bind "$0" /etc/hosts && mount --bind /dev/null /etc/resolv.conf && $1 -D'
        command = [*network.DIE_WITH_PARENT, *host.enter, "unshare", "--pid", "--kill-child"]
        command += ["--mount-proc", "sh", "-c", f"{script}; exit", self.network.hosts_file, daemon]
        with open(self.folder / f"{daemon}-{host.name}.log", "w") as log:
            process = subprocess.Popen(command, env=self.environment, stdout=log, stderr=log)
        self._ending.callback(process.wait)
        self._ending.callback(process.kill)


@contextmanager
def slurm_cluster(folder):
    """Within the block, this thread and the processes that it starts reach only the two hosts."""
    with ExitStack() as ending:
        slurm = Slurm(folder, ending)
        with slurm.network.switch.entered():
            yield slurm
