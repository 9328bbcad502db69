# conda env create -f environment.yml. A test keeps this in step with pyproject.toml.
name: ubqp
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - make
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .[dask,dev,dimod,networkx,sdpa]
