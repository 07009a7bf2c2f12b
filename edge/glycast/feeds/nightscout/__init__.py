"""Nightscout's documents and its REST API, version 1."""
