"""The classify service, which turns features into decisions."""
