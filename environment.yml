# The dependencies of pyproject.toml, for conda. A test keeps the two in step.
name: ergomfg
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.15
  - cf_xarray>=0.10
  - h5netcdf>=1.3
  - h5py>=3.11
  - ipykernel>=6.29
  - ipython>=8.20
  - jinja2>=3.1
  - jsonschema>=4.21
  - jupyter_client>=8.6
  - jupytext>=1.16
  - latex2mathml>=3.77
  - lazy-loader>=0.4
  - llvmlite>=0.44
  - markdown-it-py>=3.0
  - markupsafe>=2.1
  - matplotlib-base>=3.9
  - mdit-py-plugins>=0.4
  - nbclient>=0.10
  - nbformat>=5.10
  - netcdf4>=1.7
  - numba>=0.61
  - numpy>=2.0
  - pandas>=2.2.2
  - pillow>=10.3
  - python-calamine>=0.3
  - pyyaml>=6.0
  - scipy>=1.15
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - xarray>=2025.9.1
  # conda-forge has no Snakemake. Without the next two, pip would compile one and replace the other.
  - immutables
  - packaging<26
  - pip
  - pip:
      - snakemake>=9.0,<10
