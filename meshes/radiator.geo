// A quarter of the air in front of a baffle on z = 0, with a piston of radius 0.1 m in it.
// The absorbing layer is a spherical shell.
SetFactory("OpenCASCADE");
Sphere(1) = {0, 0, 0, 0.16, 0, Pi / 2, Pi / 2};
Sphere(2) = {0, 0, 0, 0.32, 0, Pi / 2, Pi / 2};
Disk(101) = {0, 0, 0, 0.1};
Rectangle(102) = {0, 0, 0, 0.2, 0.2};
piston() = BooleanIntersection{ Surface{101}; Delete; }{ Surface{102}; Delete; };
BooleanFragments{ Volume{1, 2}; Surface{piston()}; Delete; }{}
Physical Volume("air") = {1};
Physical Volume("layer") = {2};
Physical Surface("piston") = Surface In BoundingBox{-0.01, -0.01, -0.01, 0.11, 0.11, 0.01};
