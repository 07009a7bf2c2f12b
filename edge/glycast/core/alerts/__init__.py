"""Decides which alerts hold, when each one rings, and what it says. Start reading at engine.py."""
