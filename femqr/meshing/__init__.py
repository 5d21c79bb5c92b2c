"""From a domain to a mesh: the only package that knows Gmsh."""
