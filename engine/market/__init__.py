"""Reference data and prices, and what they mean for each series in the book."""
