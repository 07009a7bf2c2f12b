"""[[notify]]: alerts on a phone, by ntfy, Pushover or apprise."""
