"""One folder for each thing that is fitted. `glycast.model` runs what is fitted here."""
