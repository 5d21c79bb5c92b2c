// The unit disk, with cubic cells.
SetFactory("OpenCASCADE");

Disk(1) = {0, 0, 0, 1};

Physical Surface("cavity", 1) = {1};
Physical Curve("wall", 2) = {1};

Mesh.MeshSizeMin = 0.17;
Mesh.MeshSizeMax = 0.17;
Mesh.ElementOrder = 3;
