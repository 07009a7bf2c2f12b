"""Nightscout: its documents, its REST API (version 1), and the plug-in that follows a site."""
