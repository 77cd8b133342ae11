"""Meshes of simplices with named regions and boundaries."""
