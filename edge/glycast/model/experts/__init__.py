"""The forecasting methods of a bundle, which follow the same events side by side."""
