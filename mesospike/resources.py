"""The cores and the memory that this process may use: its job's share, not the machine's.

Dask reads some of these limits too, but is slow to import, and misses the nested control groups in
which SLURM and systemd put a job.
"""

import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

from mesocore.errors import InputError

_ROOT = Path("/")
_SIZE = re.compile(r"(\d+\.?\d*) *([kmgt])(ib|b?)", re.IGNORECASE)
_MEMORY_FILES = [  # a limit, what counts against it, and the prefix of its statistics
    ("memory.max", "memory.current", ""),
    ("memory.high", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
]


def cores() -> int:
    """The number of physical cores to use, since two threads on one core gain nothing."""
    process = psutil.Process()
    limits = [
        psutil.cpu_count(logical=False) or os.cpu_count() or 1,
        len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else None,
        _slurm("CPUS_PER_TASK") or _slurm("CPUS_ON_NODE"),
        *map(_quota, _control_groups("cpu")),
    ]
    return min(filter(None, limits))


def free_memory() -> tuple[float, str]:
    """The free bytes, and the words for what bounds them, as in "free on this machine"."""
    if stated := os.environ.get("MESOSPIKE_MEMORY", "").strip():
        return _bytes(stated), "what MESOSPIKE_MEMORY allows"
    free, bound = min(_memory_left())
    return max(free, 0), bound


def _memory_left() -> Iterator[tuple[float, str]]:
    process = psutil.Process()
    used = process.memory_info()
    yield psutil.virtual_memory().available, "free on this machine"
    if mebibytes := _slurm("MEM_PER_NODE") or _slurm("MEM_PER_CPU") * _slurm("CPUS_ON_NODE"):
        yield mebibytes * 2**20 - used.rss, "left to this SLURM job"
    if sys.platform == "linux":
        limits = {"m": (psutil.RLIMIT_RSS, used.rss), "v": (psutil.RLIMIT_AS, used.vms)}
        for flag, (kind, taken) in limits.items():
            if (limit := process.rlimit(kind)[0]) > 0:
                yield limit - taken, f"left under ulimit -{flag}"
    for group in _control_groups("memory"):
        for limit_file, usage_file, prefix in _MEMORY_FILES:
            if limit := _number(group / limit_file):
                lines = _text(group / "memory.stat").splitlines()
                cached = f"{prefix}active_file ", f"{prefix}inactive_file "  # these give way
                spare = sum(int(x.split()[1]) for x in lines if x.startswith(cached))
                taken = max(_number(group / usage_file) - spare, 0)
                yield limit - taken, "left to this job or container"


def _bytes(text: str) -> float:
    if not (found := _SIZE.fullmatch(text)):
        raise InputError(f"MESOSPIKE_MEMORY is {text!r}, but must be a size, such as 64GB.")
    number, prefix, unit = found.groups()
    base = 1024 if unit.lower() == "ib" else 1000
    return float(number) * base ** (1 + "kmgt".index(prefix.lower()))


def _slurm(name: str) -> int:
    value = os.environ.get(f"SLURM_{name}", "")
    return int(value) if value.isdecimal() else 0


def _quota(group: Path) -> int | None:
    """The cores' worth of time that a control group gets, if that is limited."""
    words = _text(group / "cpu.max").split() or [
        _text(group / f"cpu.cfs_{name}_us") for name in ("quota", "period")
    ]
    with suppress(ValueError):  # "max", or there is no such file
        quota, period = map(int, words)
        return math.ceil(quota / period) if quota > 0 else None
    return None


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of Linux's cgroups, v1 or v2, that hold this process. Any may set a limit."""
    memberships = [line.split(":", 2) for line in _text(_ROOT / "proc/self/cgroup").splitlines()]
    for line in _text(_ROOT / "proc/self/mountinfo").splitlines():
        if " - cgroup" not in line:
            continue
        fields = line.split()
        top, mount, kind, options = fields[3], fields[4], fields[-3], fields[-1]
        wanted = "" if kind == "cgroup2" else controller
        for _, controllers, path in memberships:
            if wanted in controllers.split(",") and wanted in ("", *options.split(",")):
                group = PurePosixPath(path)
                own = group.relative_to(top) if group.is_relative_to(top) else PurePosixPath()
                yield from (_ROOT / mount.lstrip("/") / x for x in (own, *own.parents))


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace").strip()
    except OSError:
        return ""


def _number(path: Path) -> int:
    return int(text) if (text := _text(path)).isdecimal() else 0
