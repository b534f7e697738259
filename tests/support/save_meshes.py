"""Saves the disk of radius 2, made of two halves, into the current folder in the ways that people do."""

import gmsh


def halves(glued=True, sizes=(0.2, 0.2)):
    gmsh.clear()
    occ = gmsh.model.occ
    parts = [
        occ.intersect([(2, occ.addDisk(0, 0, 0, 2, 2))], [(2, occ.addRectangle(x, -3, 0, 3, 6))])[0] for x in (-3, 0)
    ]
    if glued:
        occ.fragment(*parts)
    occ.synchronize()
    for surface, size in zip(gmsh.model.getEntities(2), sizes, strict=True):
        gmsh.model.mesh.setSize(gmsh.model.getBoundary([surface], recursive=True), size)
    gmsh.model.mesh.generate(2)


def save(name, **options):
    usual = {key: gmsh.option.getNumber(f"Mesh.{key}") for key in options}
    for key, value in options.items():
        gmsh.option.setNumber(f"Mesh.{key}", value)
    gmsh.write(f"{name}.msh")
    for key, value in usual.items():
        gmsh.option.setNumber(f"Mesh.{key}", value)


gmsh.initialize(readConfigFiles=False)
gmsh.option.setNumber("General.Terminal", 0)

halves()
save("glued")
save("parametric", SaveParametric=1)
save("binary", Binary=1)
save("version2", MshFileVersion=2.2)
save("version1", MshFileVersion=1)
gmsh.model.addPhysicalGroup(1, [tag for _, tag in gmsh.model.getEntities(1)])
save("curve")
save("saveall", SaveAll=1)

halves()
gmsh.model.mesh.partition(3)
save("partitioned")

halves()
gmsh.model.mesh.setOrder(2)
save("quadratic")

halves()
gmsh.model.mesh.recombine()
save("quadrangles")

halves(glued=False)
save("unglued")

halves(glued=False, sizes=(0.2, 0.27))
save("mismatched")

gmsh.clear()
gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
gmsh.model.occ.synchronize()
gmsh.model.mesh.generate(3)
save("solid")
