"""The processor that code is made for, and the last step to it."""

import functools
import os
from dataclasses import dataclass
from pathlib import Path

import llvmlite
import llvmlite.binding as llvm

from mesocore.caching.disk import read_entry, write_entry
from mesocore.caching.memoize import content_key

_THIS_FILE = Path(__file__).read_bytes()
_VECTOR_BYTES = {"+avx512f": 64, "+avx2": 32}
_engines: list[llvm.ExecutionEngine] = []  # machine code lives as long as the engine that made it


@dataclass(frozen=True)
class Target:
    """A processor, in LLVM's terms."""

    triple: str
    cpu: str
    features: str = ""

    @property
    def vector_bytes(self) -> int:
        """The size of its widest registers; LLVM splits our vectors where there are none."""
        return max(_VECTOR_BYTES.get(feature, 16) for feature in self.features.split(","))

    def _machine(self) -> llvm.TargetMachine:
        llvm.initialize_all_targets()
        llvm.initialize_all_asmprinters()
        target = llvm.Target.from_triple(self.triple)
        return target.create_target_machine(cpu=self.cpu, features=self.features, opt=3, jit=True)

    def assembly(self, source: str) -> str:
        return self._machine().emit_assembly(llvm.parse_assembly(source))


@functools.cache
def host() -> Target:
    """This machine, or the lesser one that numba's NUMBA_CPU_NAME and NUMBA_CPU_FEATURES name."""
    triple = llvm.get_process_triple()
    if name := os.environ.get("NUMBA_CPU_NAME"):
        return Target(triple, name, os.environ.get("NUMBA_CPU_FEATURES", ""))
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot ask every system
        features = ""
    return Target(triple, llvm.get_host_cpu_name(), features)


@functools.cache
def compile_function(source: str, name: str, target: Target) -> int:
    """The address of the function `name` in the LLVM module `source`. Equal text compiles once."""
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target._machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(_object_code(source, target)))
    engine.finalize_object()
    _engines.append(engine)
    return engine.get_function_address(name)


def _object_code(source: str, target: Target) -> bytes:
    """The machine code of `source`, cached on disk. Of our source, only this file affects it."""
    key = content_key(source, target, llvmlite.__version__, llvm.llvm_version_info, _THIS_FILE)
    if (code := read_entry(key)) is None:
        machine, module = target._machine(), llvm.parse_assembly(source)
        module.triple, module.data_layout = target.triple, str(machine.target_data)
        module.verify()
        code = machine.emit_object(module)
        write_entry(key, code)
    return code
