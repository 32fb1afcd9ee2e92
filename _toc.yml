format: jb-book
root: notebooks/index
parts:
  - caption: Start
    chapters:
      - file: notebooks/quick_start
      - file: notebooks/what_replicates
  - caption: Ideas
    chapters:
      - file: notebooks/problem
      - file: book/symbols
      - file: notebooks/theory_aipwt
      - file: notebooks/theory_pspp
      - file: notebooks/trees
  - caption: Estimators
    chapters:
      - file: notebooks/mlr
      - file: notebooks/aipwt
      - file: notebooks/pspp
      - file: notebooks/psbpp
      - file: notebooks/aipwt_bart
      - file: notebooks/bart
      - file: notebooks/bartps
      - file: notebooks/slopes
      - file: notebooks/intervals
  - caption: Simulations
    chapters:
      - file: notebooks/linear
      - file: notebooks/quadratic
      - file: notebooks/kang_schafer
      - file: notebooks/appendix_c
  - caption: Crash data
    chapters:
      - file: notebooks/delta_v
      - file: notebooks/bac
      - file: notebooks/appendix_d
  - caption: Your own data
    chapters:
      - file: notebooks/report
      - file: notebooks/choosing
      - file: notebooks/checks
      - file: notebooks/beyond_the_mean
      - file: notebooks/chained
      - file: notebooks/nhefs
      - file: notebooks/surveys
      - file: notebooks/trials
      - file: notebooks/effects
      - file: notebooks/coverage
      - file: book/mice
  - caption: Reference
    chapters:
      - file: book/methods
      - file: book/functions
      - file: book/command_line
      - file: book/your_data
      - file: book/simulations
      - file: notebooks/speed
      - file: notebooks/replication
      - file: book/development
      - file: book/references
