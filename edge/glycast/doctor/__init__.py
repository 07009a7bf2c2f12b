"""The checks of `glycast doctor`. They only look, and can run beside a gateway."""
