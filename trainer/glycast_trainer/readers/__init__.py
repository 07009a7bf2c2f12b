"""Readers of what devices, apps and studies export."""
