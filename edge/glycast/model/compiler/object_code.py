"""Has numba compile the kernels into one object file, and the system's linker make a shared library of that."""

import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from llvmlite import binding, ir
from numba.core.registry import cpu_target

from glycast.model.compiler.entry_points import EntryPointWriter, numba_type
from glycast.model.compiler.library import entry_name
from glycast.model.compiler.runtime_ir import add_runtime


def compile_library(kernels: Sequence[Any]) -> bytes:
    """It names no other library: the C, maths and Python functions that it calls are in every Python process."""
    object_code = _compile_object(kernels)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "kernels.o").write_bytes(object_code)
        command = ["ld", "-shared", "-z", "noexecstack", "-o", "kernels.so", "kernels.o"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
        if done.returncode:
            raise OSError(f"ld ended with status {done.returncode}: {' '.join(done.stderr.split())}")
        return Path(folder, "kernels.so").read_bytes()


def _compile_object(kernels: Sequence[Any]) -> bytes:
    """Position-independent code for this machine's processor."""
    results = [_compile(kernel) for kernel in kernels]
    triple, cpu, features = cpu_target.target_context.codegen().magic_tuple()
    target = binding.Target.from_triple(triple)
    machine = target.create_target_machine(cpu=cpu, features=features, opt=3, reloc="pic", codemodel="small")
    ours = ir.Module("kernels")
    ours.triple, ours.data_layout = triple, str(machine.target_data)
    add_runtime(ours)
    for index, result in enumerate(results):
        EntryPointWriter(ours, entry_name(index), result).write()
    module = binding.parse_assembly(str(ours))
    for result in results:
        # numba marks these definitions as replaceable, so those of runtime_ir.py are used in their place.
        module.link_in(result.library._get_module_for_linking(), preserve=True)
    exported = {entry_name(index) for index in range(len(kernels))}
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name not in exported:
            value.linkage = "internal"
    module.verify()
    passes = binding.create_pass_builder(machine, binding.create_pipeline_tuning_options(2))
    passes.getModulePassManager().run(module, passes)
    return bytes(machine.emit_object(module))


def _compile(kernel: Any) -> Any:
    annotations = kernel.py_func.__annotations__
    signature = tuple(numba_type(kind) for name, kind in annotations.items() if name != "return")
    kernel.dispatcher().compile(signature)
    return kernel.dispatcher().overloads[signature]
