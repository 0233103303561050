"""The contract: events in, messages out, and the journal entry between them."""
