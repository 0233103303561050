"""What the product is compared with. Each is set up once and timed at its best."""
