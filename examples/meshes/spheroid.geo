// The prolate spheroid of the fisheries benchmark (Jech et al. 2015, doi:10.1121/1.4937607), in metres.
//   gmsh -2 spheroid.geo
SetFactory("OpenCASCADE");
Sphere(1) = {0, 0, 0, 0.01};
Dilate {{0, 0, 0}, {1, 1, 7}} { Volume{1}; }
Mesh.MeshSizeMin = 0.0004;
Mesh.MeshSizeMax = 0.0014;
Mesh.MeshSizeFromCurvature = 20;
