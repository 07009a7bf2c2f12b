"""A rule maps the evidence and its own last finding to a new finding. It ignores snoozes, repeats and other rules."""
