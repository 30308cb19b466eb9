"""Replaying a recording through the engine, or playing it as live streams."""
