"""The plug-in that follows a Nightscout site through its REST API (version 1)."""
