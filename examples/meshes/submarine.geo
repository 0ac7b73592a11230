// A toy submarine, 10 m long, with a sail and two rudders. Remake the mesh with
//   gmsh -2 -format msh22 submarine.geo
SetFactory("OpenCASCADE");

Cylinder(1) = {-2.5, 0, 0, 6.7, 0, 0, 0.8};
Sphere(2) = {0, 0, 0, 0.8};
Rotate {{0, 1, 0}, {0, 0, 0}, Pi / 2} { Volume{2}; }
Translate {4.2, 0, 0} { Volume{2}; }
Cone(3) = {-2.5, 0, 0, -2.5, 0, 0, 0.8, 0.2};

Disk(20) = {1.5, 0, 0.3, 0.9, 0.3};
sail[] = Extrude {0, 0, 1.5} { Surface{20}; };
Box(30) = {-4.7, -0.08, -1, 0.7, 0.16, 2};

BooleanUnion(40) = { Volume{1}; Delete; }{ Volume{2, 3, sail[1], 30}; Delete; };

deck[] = Surface In BoundingBox{0.5, -0.4, 0.6, 2.5, 0.4, 1.9};
hull[] = Abs(Boundary{ Volume{40}; });
hull[] -= deck[];
Physical Surface("hull", 1) = hull[];
Physical Surface("sail", 2) = deck[];

Mesh.MeshSizeMin = 0.2;
Mesh.MeshSizeMax = 0.2;
