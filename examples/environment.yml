# adaptgmm, installed from this checkout. pip reads the path from the folder of this file.
#     micromamba create --yes --prefix ./env --file examples/environment.yml
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - pip:
      - ../
