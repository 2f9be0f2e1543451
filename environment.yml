# For conda users: conda env create -f environment.yml
# `make conda` builds it with micromamba, and tries it.
name: radarlib
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - cartopy>=0.24
  - cmweather>=0.3.2
  - filelock>=3.15
  - h5py>=3.12.1
  - ipykernel>=6.29
  - ipywidgets>=8.1
  - jinja2>=3.1
  - jupyterlab>=4.2
  - lazy-loader>=0.4
  - loky>=3.5
  - matplotlib-base>=3.10
  - nbconvert>=7.16.6
  - nbval>=0.11
  - netcdf4>=1.7.2
  - numba>=0.61
  - numpy>=2.0
  - pandas>=2.2
  - papermill>=2.6
  - pooch>=1.8
  - psutil>=5.9
  - pyhdf>=0.11.6
  - pyproj>=3.6
  - pyyaml>=6
  - scipy>=1.13
  - tabulate>=0.9
  - tqdm>=4.66
  - xarray>=2026.4
  - pip
  - pip:
      # Not every mirror of conda-forge has these two versions.
      - ncompress>=1.0
      - xradar>=0.12
      - --editable .
