"""What the commands run: the live service, replay, playback and the demo."""
