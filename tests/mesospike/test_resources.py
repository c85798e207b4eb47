"""A job's limits, in files laid out as Linux lays them out, on a machine of 64 cores and 512 GB."""

import os
import sys
from types import SimpleNamespace

import psutil
import pytest

from mesospike import Circuit, InputError, Mass, resources
from mesospike.resources import cores, free_memory
from mesospike.units import ms

GB = 10**9
V2 = "35 24 0:30 / /sys/fs/cgroup rw,nosuid shared:9 - cgroup2 cgroup2 rw,nsdelegate"
V1 = """\
36 27 0:32 / /sys/fs/cgroup rw - tmpfs tmpfs rw,mode=755
37 36 0:33 {top} /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct
39 36 0:35 {top} /sys/fs/cgroup/cpuset rw - cgroup cgroup rw,cpuset
40 36 0:36 {top} /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory
46 36 0:42 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw"""


@pytest.fixture(autouse=True)
def machine(tmp_path, monkeypatch):
    process = SimpleNamespace(
        cpu_affinity=lambda: range(128),
        memory_info=lambda: SimpleNamespace(rss=1 * GB, vms=3 * GB),
        rlimit=lambda kind: (-1, -1),
    )
    monkeypatch.setattr(resources, "_ROOT", tmp_path)
    monkeypatch.setattr(psutil, "Process", lambda: process)
    monkeypatch.setattr(psutil, "cpu_count", lambda logical=True: 128 if logical else 64)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=512 * GB))
    for name in [x for x in os.environ if x.startswith(("SLURM_", "MESOSPIKE_MEMORY"))]:
        monkeypatch.delenv(name)
    return process


@pytest.fixture
def lay_out(tmp_path):
    def write(mounts, groups, files):
        files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
        for name, text in (
            files | {"proc/self/mountinfo": mounts, "proc/self/cgroup": groups}
        ).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return write


def test_without_limits_the_machine_is_ours():
    assert (cores(), free_memory()) == (64, (512 * GB, "free on this machine"))


def test_a_limit_on_a_jobs_cgroup_v2_holds_for_its_steps_and_cached_files_give_way(lay_out):
    files = {
        "slurm/cpu.max": "max 100000",
        "slurm/job_7/cpu.max": "250000 100000",
        "slurm/job_7/memory.max": 8 * GB,
        "slurm/job_7/memory.current": 7 * GB,
        "slurm/job_7/memory.stat": f"anon {2 * GB}\ninactive_file {4 * GB}\nactive_file {GB}",
        "slurm/job_7/step_0/memory.max": "max",
        "slurm/job_8/memory.max": GB,
    }
    lay_out(V2, "0::/slurm/job_7/step_0", files)
    assert (cores(), free_memory()) == (3, (6 * GB, "left to this job or container"))
    lay_out(V2, "0::/slurm/job_7/step_0", {"slurm/memory.high": 5 * GB})
    assert free_memory()[0] == 5 * GB


@pytest.mark.parametrize(("top", "folder"), [("/", "docker/ab/"), ("/docker/ab", "")])
def test_cgroups_v1_are_found_from_the_host_and_from_inside_a_container(lay_out, top, folder):
    files = {
        "cpu,cpuacct/cpu.cfs_quota_us": -1,
        "cpu,cpuacct/cpu.cfs_period_us": 100000,
        "memory/memory.limit_in_bytes": 2**63 - 4096,
    } | {
        f"cpu,cpuacct/{folder}cpu.cfs_quota_us": 50000,
        f"cpu,cpuacct/{folder}cpu.cfs_period_us": 100000,
        f"memory/{folder}memory.limit_in_bytes": 4 * GB,
        f"memory/{folder}memory.usage_in_bytes": 3 * GB,
        f"memory/{folder}memory.stat": f"inactive_file 5\ntotal_inactive_file {GB}",
    }
    groups = "4:memory:/docker/ab\n3:cpuset:/\n2:cpu,cpuacct:/docker/ab\n0::/"
    lay_out(V1.format(top=top), groups, files)
    assert (cores(), free_memory()[0]) == (1, 2 * GB)


@pytest.mark.parametrize(
    ("variables", "count", "mebibytes"),
    [
        ({"CPUS_PER_TASK": "4", "CPUS_ON_NODE": "8", "MEM_PER_NODE": "16384"}, 4, 16384),
        ({"CPUS_ON_NODE": "8", "MEM_PER_CPU": "2048"}, 8, 16384),
        ({"CPUS_PER_TASK": "", "MEM_PER_NODE": "0"}, 64, None),  # --mem=0 asks for all of it
    ],
)
def test_slurms_grant_holds_where_nothing_enforces_it(monkeypatch, variables, count, mebibytes):
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert cores() == count
    assert free_memory()[0] == (mebibytes * 2**20 - GB if mebibytes else 512 * GB)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these")
def test_affinity_and_ulimit_hold(machine):
    machine.cpu_affinity = lambda: [3, 5]
    machine.rlimit = lambda kind: (8 * GB, -1) if kind == psutil.RLIMIT_AS else (-1, -1)
    assert (cores(), free_memory()) == (2, (5 * GB, "left under ulimit -v"))


@pytest.mark.parametrize(("text", "size"), [("64GB", 64e9), ("1.5 t", 1.5e12), ("2MiB", 2**21)])
def test_a_stated_size_takes_the_place_of_every_limit(monkeypatch, text, size):
    monkeypatch.setenv("MESOSPIKE_MEMORY", text)
    assert free_memory()[0] == size


@pytest.mark.parametrize("text", ["64", "lots", "-1GB"])
def test_a_stated_size_needs_a_number_and_a_unit(monkeypatch, text):
    monkeypatch.setenv("MESOSPIKE_MEMORY", text)
    with pytest.raises(InputError, match=r"MESOSPIKE_MEMORY is .*such as 64GB"):
        free_memory()


def test_the_refusal_names_its_limit_and_what_lifts_it(run, monkeypatch):
    circuit = Circuit()
    circuit.add("m", Mass({"x": "1"}), time_unit=1 * ms)
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "100")
    with pytest.raises(InputError, match=r"0 kB is left to this SLURM job.*MESOSPIKE_MEMORY=1GB"):
        run(circuit, 1 * ms)
    monkeypatch.setenv("MESOSPIKE_MEMORY", "1GB")
    assert run(circuit, 1 * ms)["m.x"][-1] == pytest.approx(0.9)
