"""What each member holds and owes, and the calls made on it."""
