"""The next 24 hours, and the risk of a low in the coming night."""
