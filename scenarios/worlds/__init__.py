"""What names contexts and pays rewards."""
