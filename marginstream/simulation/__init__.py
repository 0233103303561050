"""A seeded clearing house to try the product on: its book, its market and its days."""
