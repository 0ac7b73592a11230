// The unit ball, coarsely. Only its volume is saved.
SetFactory("OpenCASCADE");
Sphere(1) = {0, 0, 0, 1};
Physical Volume(1) = {1};
Mesh.MeshSizeMin = 1;
Mesh.MeshSizeMax = 1;
