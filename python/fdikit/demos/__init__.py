"""The studies behind `fdikit demo`. Not a Python interface."""
