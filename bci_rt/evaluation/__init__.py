"""Training with cross-validation."""
