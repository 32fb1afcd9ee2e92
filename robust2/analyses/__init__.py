"""The public functions: one file for each, with its result. Start at `estimate.py`.

Each reads its options and its table, hands the work to the folders below, and wraps the answer.
`results.py` has the result that several share, and `verbs.py` what they all do on entry.
"""
