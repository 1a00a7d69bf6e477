# conda-forge's FEniCSx with complex PETSc, and polesweep. ./run installs this list with no conda.
# With conda:
#     conda env create -f environment.yml && conda activate polesweep
name: polesweep
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - fenics-dolfinx>=0.10,<0.12
  - petsc=*=complex*
  - mpich
  - petsc4py
  - slepc4py
  - mpi4py
  # The solver may otherwise choose BLIS, with which back-substitutions take twice as long.
  - libblas=*=*openblas
  # DOLFINx compiles every form.
  - c-compiler
  - python-gmsh
  # These have to share their BLAS, HDF5 and C++ library with the packages above.
  - h5py
  - matplotlib-base
  - numpy
  - scipy
  - pip
  - pip:
      - --editable=.[dev]
