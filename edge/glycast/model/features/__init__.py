"""What the networks see: a running summary of a person's events, and the features computed from it."""
