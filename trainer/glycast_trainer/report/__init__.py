"""One self-contained HTML page about a study, written for the person whose diary it is."""
