// A bowl: the unit ball below a flat lid at z = 0.6, with cubic cells.
SetFactory("OpenCASCADE");

Sphere(1) = {0, 0, 0, 1, -Pi / 2, Asin(0.6)};

Physical Volume("cavity", 1) = {1};
Physical Surface("wall", 2) = {Surface{:}};

Mesh.MeshSizeMin = 0.36;
Mesh.MeshSizeMax = 0.36;
Mesh.OptimizeNetgen = 1;
Mesh.ElementOrder = 3;
