// The domain of `shear` at top 6. Mesh it with: gmsh -2 meshes/disk.geo
SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 2};
Physical Surface("domain") = {1};
Mesh.MeshSizeMax = 0.25;
