"""The part of glycast that runs on a workstation: readers, fitting, evaluation and export."""

import glycast  # noqa: F401  (turns onnxruntime's telemetry off before anything can import it)
