format: jb-book
root: book/index
parts:
  - caption: Start
    chapters:
      - file: notebooks/quick_start
      - file: notebooks/beyond_the_mean
      - file: notebooks/checks
      - file: book/your_data
  - caption: Crash data
    chapters:
      - file: notebooks/delta_v
  - caption: Evidence
    chapters:
      - file: notebooks/choosing
      - file: notebooks/coverage
      - file: notebooks/speed
  - caption: Reference
    chapters:
      - file: book/methods
      - file: book/functions
      - file: book/command_line
      - file: book/simulations
      - file: book/development
      - file: book/references
