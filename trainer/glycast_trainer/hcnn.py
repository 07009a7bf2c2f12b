"""Public names; see docs/reference/python.md."""

from glycast_trainer.models.hcnn import Hcnn, fit_hcnn, largest_exponent

__all__ = ["Hcnn", "fit_hcnn", "largest_exponent"]
