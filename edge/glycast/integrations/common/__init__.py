"""What several integrations share. The readers of exports use it too."""
