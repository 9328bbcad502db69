# conda env create -f environment.yml. A test keeps this in step with pyproject.toml.
# For the paper's interior-point start on large problems, add SDPA: pip install sdpa-python
name: ubqp
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - make
  - cvxpy>=1.6
  - dimod>=0.12.17
  - distributed>=2024.8
  - highspy>=1.16
  - ipykernel>=6.29
  - jupyterlab>=4.0
  - matplotlib>=3.9
  - nbval>=0.11
  - networkx>=3.3
  - numba>=0.61
  - numpy>=2.0
  - pandas>=2.2.2
  - papermill>=2.6
  - pooch>=1.8
  - requests>=2.30
  - scipy>=1.14
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - pip
  - pip:
      - --editable .
