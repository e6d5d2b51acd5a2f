"""What every part of the package may use. None of it is public."""
