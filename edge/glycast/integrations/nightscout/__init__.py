"""Follows a Nightscout site: [nightscout] in the settings."""

from glycast.integrations.nightscout.follower import Follower

__all__ = ["Follower"]
