"""The two curves of a published forecast: "if you do nothing" and "as you usually go on"."""

# The payload's names for a curve's middle and for the edges of its band.
USUAL = ("mean", "lower", "upper")
UNTREATED = ("untreated", "untreated_lower", "untreated_upper")
