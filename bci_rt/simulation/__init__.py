"""Simulated EEG, and the demo that runs on it."""
