"""Finished chunks on disk, and what tells that they belong to a sweep."""
