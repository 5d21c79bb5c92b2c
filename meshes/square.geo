// The paper's square, [-1, 1] x [-1, 1], sized for degree 5 and 35 modes.
size = 0.17;

Point(1) = {-1, -1, 0, size};
Point(2) = {1, -1, 0, size};
Point(3) = {1, 1, 0, size};
Point(4) = {-1, 1, 0, size};
For i In {1:4}
  Line(i) = {i, i % 4 + 1};
EndFor
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};

Physical Surface("cavity", 1) = {1};
Physical Curve("wall", 2) = {1:4};
