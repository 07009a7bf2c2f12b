"""From the experts' curves to one forecast with a band, with weights and widths that adapt to each reading."""
