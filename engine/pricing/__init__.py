"""What one option or one bond is worth."""
