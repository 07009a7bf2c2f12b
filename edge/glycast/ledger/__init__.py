"""Decides which doses, meals and readings really happened, when several sources may report the same one."""
