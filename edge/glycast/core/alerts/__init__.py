"""Alerts: which conditions hold, when each speaks, and what it says."""
