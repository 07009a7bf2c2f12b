"""The hybrid-connected complex neural network, which runs freely for a long time without dying out or blowing up."""

from glycast_trainer.models.hcnn.fitting import fit_hcnn
from glycast_trainer.models.hcnn.lyapunov import largest_exponent
from glycast_trainer.models.hcnn.model import Hcnn

__all__ = ["Hcnn", "fit_hcnn", "largest_exponent"]
