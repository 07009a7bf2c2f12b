import numpy as np
import pytest

from glycast.model.physiology import kalman
from glycast_trainer.models.physiology.em import error_model


@pytest.mark.parametrize("order", [1, 2, 4, 7])
def test_a_step_is_the_textbooks(order):
    random = np.random.default_rng(order)
    model = error_model(random.normal(0, 0.5, order), 3.0, 0.2, np.ones(2), 1.5, 5.0)
    n, a = len(model.transition), model.transition
    root, mean = random.normal(size=(n, n)), random.normal(size=n)
    covariance, noise = root @ root.T, np.diag(model.process_variance * np.r_[1 + 1.5 * 0.4, np.ones(n - 1)])
    expected = a @ mean, a @ covariance @ a.T + noise
    assert kalman.has_error_form(a)
    kalman.predict.py_func(model, mean, covariance, 0.4, np.empty((n, n)))
    np.testing.assert_allclose(mean, expected[0], atol=1e-12)
    np.testing.assert_allclose(covariance, expected[1], atol=1e-12)
