"""The engine for uniform open water: Green's function on pixels, with sensors anywhere."""
