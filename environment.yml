# conda env create -f environment.yml, in a clone. The versions are those of the lock file.
name: replay-core
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.lock
      - -e .
