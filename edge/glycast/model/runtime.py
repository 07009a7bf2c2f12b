"""onnxruntime, set up for tiny networks on a small machine."""

import onnxruntime


def open_network(graph: bytes) -> onnxruntime.InferenceSession:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.enable_cpu_mem_arena = False
    options.log_severity_level = 4  # a failure is raised, and reported once by the caller
    return onnxruntime.InferenceSession(graph, options, providers=["CPUExecutionProvider"])
