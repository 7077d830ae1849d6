"""Making an ensemble and history comparable."""
