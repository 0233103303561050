"""The compiled steps from a price or a trade to a member's requirement."""
