"""A reader for each mesh format. Each gives `Contents`, and refuses what it cannot account for."""
