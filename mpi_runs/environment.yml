# DOLFINx from its makers, and the libraries of pyproject.toml with the same bounds.
name: fegraph
channels:
  - conda-forge
dependencies:
  - python>=3.12,<3.14
  - pip
  - setuptools>=77
  - fenics-dolfinx=0.11
  - petsc=*=real*
  - petsc4py
  - slepc4py
  - mpich
  - mpi4py
  - libblas=*=*openblas
  - python-gmsh>=4.13,<5
  - charset-normalizer>=3.4,<4
  - filelock>=3.30,<5
  - h5py>=3.12.1,<4
  - llvmlite>=0.44,<1
  - matplotlib-base>=3.9,<4
  - meshio>=5.3.5,<6
  - netcdf4>=1.7.2,<2
  - networkx>=3.3,<4
  - numba>=0.61.2,<1
  - numpy>=2.2,<3
  - pandas>=2.2.3,<4
  - pint>=0.24.4,<1
  - psutil>=6
  - pyproj>=3.7,<4
  - rich>=13
  - scipy>=1.15,<2
  - shapely>=2.1,<3
  - sympy>=1.14,<2
  - threadpoolctl>=3.5,<4
  - xarray>=2025.1.2
