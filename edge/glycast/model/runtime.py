"""onnxruntime, set up for tiny networks on a small machine."""

from collections.abc import Mapping

import numpy as np
import onnxruntime

from glycast.model.forecast import Singles


def open_network(graph: bytes) -> onnxruntime.InferenceSession:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.enable_cpu_mem_arena = False
    options.log_severity_level = 4  # a failure is raised, and reported once by the caller
    return onnxruntime.InferenceSession(graph, options, providers=["CPUExecutionProvider"])


def bind_rows(
    session: onnxruntime.InferenceSession, inputs: Mapping[str, Singles], outputs: Mapping[str, Singles]
) -> onnxruntime.IOBinding:
    """Let the network read and write these rows in place, which halves a call's cost. The caller keeps them alive."""
    binding = session.io_binding()
    for bind, rows in ((binding.bind_input, inputs), (binding.bind_output, outputs)):
        for name, row in rows.items():
            bind(name, "cpu", 0, np.float32, (1, row.size), row.ctypes.data)
    return binding
