"""Home-made spreadsheets, whose layout must be worked out."""
