// A section through a basin, in metres: three layers of sediment on rock.
width = 120e3;
columns = 120;
heights[] = {-1600, -950, -650, -300, 0};  // of the boundaries between the layers, from the bottom up
rows[] = {13, 10, 10, 10};

For i In {0:4}
  Point(2 * i + 1) = {0, heights[i], 0};
  Point(2 * i + 2) = {width, heights[i], 0};
  Line(i + 1) = {2 * i + 1, 2 * i + 2};
  Transfinite Curve{i + 1} = columns + 1;
EndFor
For i In {0:3}
  Line(10 + i) = {2 * i + 1, 2 * i + 3};
  Line(20 + i) = {2 * i + 2, 2 * i + 4};
  Transfinite Curve{10 + i, 20 + i} = rows[i] + 1;
  Curve Loop(i + 1) = {i + 1, 20 + i, -(i + 2), -(10 + i)};
  Plane Surface(i + 1) = {i + 1};
  Transfinite Surface{i + 1};
  Recombine Surface{i + 1};
EndFor

// The program addresses the mesh by these names.
Physical Surface("RockBed") = {1};
Physical Surface("SedimentLayer3") = {2};
Physical Surface("SedimentLayer2") = {3};
Physical Surface("SedimentLayer1") = {4};
Physical Curve("Top") = {5};
Physical Curve("Left") = {10:13};
