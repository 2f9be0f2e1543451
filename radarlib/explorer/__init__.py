"""The explorer: `widget` holds the controls and the results, and `view` draws them."""
