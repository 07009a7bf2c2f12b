"""Each rule is (evidence, its own last finding) -> finding. It knows nothing of snoozes, repeats or other rules."""
