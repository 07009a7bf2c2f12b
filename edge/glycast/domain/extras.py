"""The libraries that the `train` extra installs, by the names under which they are imported."""

TRAINER_PACKAGES = {"scipy", "onnx", "openpyxl", "defusedxml", "xlrd"}
