# The official DOLFINx from conda-forge. `make setup` installs these packages, and conda.lock pins them for Linux x86-64.
# For an environment of your own:  conda env create -f environment.yml && conda activate aet && aet doctor
name: aet
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.13
  - fenics-dolfinx=0.11
  - petsc=*=real*
  - petsc4py
  - mpich
  - mpi4py>=4
  - libblas=*=*openblas  # the only BLAS whose kernels aet can pin
  - numpy>=2.4
  - scipy>=1.15
  - python-gmsh
  - c-compiler
  - pip
  - pip:
      - --editable .  # finds DOLFINx and gmsh here, and adds no others
