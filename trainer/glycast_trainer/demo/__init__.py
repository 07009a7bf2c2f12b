"""The whole path in one command: train, export, and stream through the broker and the daemon."""
