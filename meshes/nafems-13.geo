// A quarter of the thin plate of NAFEMS 13H and 13R, in m, in hexahedra.
Point(1) = {0, 0, 0};
edge[] = Extrude{5, 0, 0}{ Point{1}; Layers{3}; };
face[] = Extrude{0, 5, 0}{ Curve{edge[1]}; Layers{3}; Recombine; };
Extrude{0, 0, 0.05}{ Surface{face[1]}; Layers{1}; Recombine; }
