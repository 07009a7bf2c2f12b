"""The push services, each behind the same few calls."""
