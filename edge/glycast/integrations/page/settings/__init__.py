"""The settings screen of the live page: what it shows, and the changes that it asks the gateway for."""
