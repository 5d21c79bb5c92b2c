"""Gmsh's .msh files: parsing them, making a sound mesh of their cells, and writing them."""
