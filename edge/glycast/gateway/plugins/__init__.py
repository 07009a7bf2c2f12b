"""How integrations are loaded and run beside the core."""
