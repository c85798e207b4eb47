"""The processor that code is made for, and the last step to it."""

import functools
import os
from dataclasses import dataclass
from typing import Any

import llvmlite.binding as llvm

_engines: list[Any] = []  # machine code lives as long as the engine that made it


@dataclass(frozen=True)
class Target:
    triple: str
    cpu: str
    features: str = ""

    @property
    def vector_bytes(self) -> int:
        """The size of its widest registers; LLVM splits our vectors where there are none."""
        features = self.features.split(",")
        return 64 if "+avx512f" in features else 32 if "+avx2" in features else 16

    def _machine(self) -> Any:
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
    machine = target._machine()
    module = llvm.parse_assembly(source)
    module.triple, module.data_layout = target.triple, str(machine.target_data)
    module.verify()
    engine = llvm.create_mcjit_compiler(module, machine)
    engine.finalize_object()
    _engines.append(engine)
    return engine.get_function_address(name)
