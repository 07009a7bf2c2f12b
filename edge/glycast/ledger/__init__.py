"""Which doses, meals and readings there were, from what each source claims. Nothing else decides that two are one."""
