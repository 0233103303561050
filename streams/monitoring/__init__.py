"""What `serve` tells its operators: metrics, health pages and logs."""
