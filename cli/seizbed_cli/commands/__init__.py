"""One module for each command of `seizbed`."""
