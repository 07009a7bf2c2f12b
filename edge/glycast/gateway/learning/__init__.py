"""The gateway's side of learning: when a round runs, what it leaves behind, and which bundle is then in use."""
