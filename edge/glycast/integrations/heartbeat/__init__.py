"""[heartbeat]: a sign of life for a watcher outside the home, since a dead gateway cannot ring."""
