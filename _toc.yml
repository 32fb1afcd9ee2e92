format: jb-book
root: book/index
parts:
  - caption: Start
    chapters:
      - file: notebooks/quick_start
  - caption: Crash data
    chapters:
      - file: notebooks/delta_v
  - caption: Reference
    chapters:
      - file: book/methods
      - file: book/functions
      - file: book/command_line
      - file: book/development
      - file: book/references
