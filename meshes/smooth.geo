// A smooth cavity with no symmetry, filled with "water" around an elliptic piece of "tissue".
// The cells follow the border between the two, so that each can have its own medium.
SetFactory("OpenCASCADE");

count = 24;
For i In {1:count}
  theta = 2 * Pi * i / count;
  radius = 0.95 + 0.12 * Cos(2 * theta) + 0.08 * Sin(3 * theta + 0.4);
  Point(i) = {radius * Cos(theta), radius * Sin(theta), 0};
EndFor
Spline(1) = {1:count, 1};
Ellipse(2) = {0.15, -0.05, 0, 0.45, 0.32};

Curve Loop(1) = {1};
Curve Loop(2) = {2};
Plane Surface(1) = {1, 2};
Curve Loop(10) = {2};
Plane Surface(2) = {10};

Physical Surface("water", 1) = {1};
Physical Surface("tissue", 2) = {2};
Physical Curve("wall", 3) = {1};

Mesh.MeshSizeMin = 0.17;
Mesh.MeshSizeMax = 0.17;
Mesh.ElementOrder = 3;
