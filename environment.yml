# For machines with no DOLFINx wheel (macOS, ARM):
#     conda env create -f environment.yml && conda activate polesweep
name: polesweep
channels:
  - conda-forge
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - petsc=*=*complex*
  - petsc4py
  - slepc4py
  - mpich
  - mpi4py
  - c-compiler
  - python-gmsh
  - h5py
  - matplotlib-base
  - meshio
  - numpy
  - pint
  - plotly
  - pydantic
  - scipy
  - threadpoolctl
  - hatchling
  - hypothesis
  - pytest
  - pytest-xdist
  - python-build
  - tomlkit
  - pip
  - pip:
      - -e .
