"""Checks that the pipeline keeps its promises through crashes, outages, dropouts and slow links."""
