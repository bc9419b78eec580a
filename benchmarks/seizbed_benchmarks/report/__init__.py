"""The self-contained HTML pages of a comparison and of an evaluation."""
