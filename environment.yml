# The official DOLFINx from conda-forge, for Linux, macOS and ARM. docs/installing.md says what was tried.
#   conda env create -f environment.yml && conda activate aet && aet doctor
name: aet
channels:
  - conda-forge
dependencies:
  - python=3.13
  - fenics-dolfinx=0.11
  - petsc=*=real*
  - petsc4py
  - mpich
  - mpi4py>=4
  - numpy>=2.4
  - scipy
  - python-gmsh
  - h5py
  - c-compiler
  - pip
  - pip:
      - --editable .  # finds DOLFINx here, and adds no other
