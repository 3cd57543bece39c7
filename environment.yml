# conda env create -f environment.yml, in a clone. The versions are those of the lock file.
name: replay-core
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pytorch-cpu=2.13.0  # on Linux, pip's would bring several GB of CUDA
  - pip
  - pip:
      - -c requirements.lock
      - -e .
