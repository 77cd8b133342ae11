"""Reading problems, meshes and data, and writing results."""
