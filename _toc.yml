format: jb-book
root: nbs/index
parts:
  - caption: Inside the package
    chapters:
      - file: nbs/package
      - file: nbs/charts/theme
      - file: nbs/charts/power
      - file: nbs/charts/wealth
      - file: nbs/experiments/pools
