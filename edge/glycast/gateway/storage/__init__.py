"""The journal: what the gateway keeps on disk, in one SQLite file."""
