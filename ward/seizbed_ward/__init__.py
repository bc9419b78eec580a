"""The live ward of `seizbed up`: what it measures, its HTTP API, and its page."""
