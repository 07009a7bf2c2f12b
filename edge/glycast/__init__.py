"""The part of glycast that runs on the gateway."""

import os

# onnxruntime reports usage to its maker unless this is set before it is imported.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"
# The matrices are tiny: idle BLAS threads would only cost memory and CPU.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

__version__ = "0.2.0"
