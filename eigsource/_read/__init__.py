"""Reading problem files, meshes and data."""
