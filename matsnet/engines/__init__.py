"""Three ways to play the same rounds: mqtt, sim and fast."""
