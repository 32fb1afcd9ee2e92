format: jb-book
root: notebooks/index
parts:
  - caption: "Start"
    chapters:
      - file: notebooks/quick_start
      - file: notebooks/choosing
  - caption: "A guide to your own data"
    chapters:
      - file: notebooks/report
      - file: notebooks/beyond_the_mean
      - file: notebooks/chained
      - file: notebooks/nhefs
      - file: notebooks/survival
      - file: notebooks/surveys
      - file: notebooks/trials
      - file: notebooks/effects
  - caption: "The paper: double robustness"
    chapters:
      - file: notebooks/problem
      - file: notebooks/mlr
      - file: notebooks/aipwt
      - file: notebooks/theory_aipwt
      - file: notebooks/pspp
      - file: notebooks/theory_pspp
  - caption: "The paper: estimators with BART"
    chapters:
      - file: notebooks/trees
      - file: notebooks/bart
      - file: notebooks/aipwt_bart
      - file: notebooks/psbpp
      - file: notebooks/bartps
      - file: notebooks/intervals
  - caption: "The paper: its results replicated"
    chapters:
      - file: notebooks/what_replicates
      - file: notebooks/linear
      - file: notebooks/quadratic
      - file: notebooks/kang_schafer
      - file: notebooks/appendix_c
      - file: notebooks/delta_v
      - file: notebooks/bac
      - file: notebooks/appendix_d
      - file: notebooks/replication
  - caption: "Beyond the paper: the evidence"
    chapters:
      - file: notebooks/slopes
      - file: notebooks/coverage
      - file: notebooks/imputers
      - file: notebooks/contest
      - file: notebooks/speed
  - caption: "Reference"
    chapters:
      - file: book/glossary
      - file: book/functions
      - file: book/command_line
      - file: book/your_data
      - file: book/mice
      - file: book/methods
      - file: book/own_methods
      - file: book/development
      - file: book/references
