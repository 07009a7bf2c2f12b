"""One self-contained HTML page about an evaluation, written for the person whose diary it is."""
