"""Interprets documents from other systems. The upload, the followers and the readers of exports share this code."""
