# DOLFINx's official build, with what femqr needs beside it. `make setup` builds .venv from this.
name: femqr
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12
  - fenics-dolfinx=0.11 # brings a C compiler
  - petsc=*=real*
  - petsc4py
  - mpich
  - libblas=*=*openblas # else BLIS may be chosen, and with it the slow reference LAPACK
  - python-gmsh=4.15
  - occt=*=novtk* # Gmsh's geometry kernel, without VTK, Qt and FFmpeg
  - h5py
  - matplotlib-base
  - numpy>=2.0
  - pillow
  - scipy>=1.13
  - threadpoolctl
  - tqdm
  - make
  - setuptools>=77
  - pip
  - pip:
      - pyvista>=0.44 # its makers' build: conda-forge's VTK brings Qt, and 0.6 GB more
