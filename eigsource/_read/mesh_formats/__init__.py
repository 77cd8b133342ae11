"""A reader for each mesh format. Each gives `MeshContents`, and refuses what it cannot account for."""
