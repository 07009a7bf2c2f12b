"""A round of learning: fit a candidate on the journal, and keep it only if it beats the model in use."""
