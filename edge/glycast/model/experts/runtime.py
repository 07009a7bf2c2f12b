"""Opens a bundle's ONNX graphs in onnxruntime, on one thread and with a limit on their memory."""

from functools import cache
from typing import Any

MOST_BYTES = 256 * 2**20  # for all graphs together; one that glycast trained takes a thousandth of this
_GROW_AS_REQUESTED = 1  # by default an arena doubles
_SESSION_SETTINGS = {
    "session.load_model_format": "ONNX",
    "session.use_env_allocators": "1",  # the arena that is made below
    "session.intra_op.allow_spinning": "0",
    "session.inter_op.allow_spinning": "0",
    # Constants are worked out while a graph is opened, outside the arena.
    "optimization.constant_folding_max_output_size_in_bytes": str(2**20),
}


@cache
def _onnxruntime() -> Any:
    """It is imported here, and not with this module, so that measured alerts still ring where it is broken."""
    try:
        import onnxruntime

        memory = onnxruntime.OrtMemoryInfo(
            "Cpu", onnxruntime.OrtAllocatorType.ORT_ARENA_ALLOCATOR, 0, onnxruntime.OrtMemType.DEFAULT
        )
        arena = onnxruntime.OrtArenaCfg({"max_mem": MOST_BYTES, "arena_extend_strategy": _GROW_AS_REQUESTED})
        onnxruntime.create_and_register_allocator(memory, arena)
        onnxruntime.disable_telemetry_events()  # on Windows, which has a channel of its own for them
    except Exception as error:
        # An OSError is the machine's fault, so no bundle is called damaged because of it.
        cause = " ".join(str(error).split())[:200]
        raise OSError(f"onnxruntime cannot be loaded ({cause}); install glycast again") from error
    return onnxruntime


def open_network(graph: bytes) -> Any:
    """An onnxruntime.InferenceSession."""
    # ONNX can keep a tensor in another file, which onnxruntime would read. That file's path is stored under this key.
    if b"location" in graph:
        raise ValueError("one of its networks refers to a file outside the bundle")
    onnxruntime = _onnxruntime()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4  # a failure is raised, and reported once by the caller
    for key, value in _SESSION_SETTINGS.items():
        options.add_session_config_entry(key, value)
    # With the fallback, onnxruntime would print a failure among a command's output, and then try the same again.
    return onnxruntime.InferenceSession(graph, options, providers=["CPUExecutionProvider"], enable_fallback=False)
