"""Where the checkout is, for tests that read its manual, samples or deployment files."""

from pathlib import Path

PROJECT = Path(__file__).parents[2]
