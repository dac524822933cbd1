# For macOS and ARM, where the DOLFINx wheel does not run. UNTESTED: only Linux x86-64 has been tried.
#   conda env create -f environment.yml && conda activate aet && aet doctor
name: aet
channels:
  - conda-forge
dependencies:
  - python=3.13
  - fenics-dolfinx=0.11
  - petsc4py
  - mpich
  - mpi4py
  - python-gmsh
  - h5py
  - c-compiler
  - pip
  - pip:
      - --editable .
