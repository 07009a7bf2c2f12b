"""What is known at a moment, and how it came to be known: the clock, arrivals and the screening of readings."""
