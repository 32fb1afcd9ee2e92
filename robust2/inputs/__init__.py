"""From a user's frame to checked, encoded columns. Start at `tables.py`.

A `Table` reads each column once, with the survey design, and gathers the questions that the data
cannot answer. A `Sample` is a table as the models of one outcome see it.

- What a column holds: `columns`, `texts`, `numerals`, `missing_codes`, `identifiers`, `labels`.
- Its role: `outcomes`, `covariates`, `groups`, `events`, `panels`, `designs`, `replicates`.
- Formulas: `expressions` is the language, of a model's `formulas` and of `row_formulas`.
"""
