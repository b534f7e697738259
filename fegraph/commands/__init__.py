"""One module for each command: its options, its study, its table and its plots.

`--help` imports them all, so each imports its study and Matplotlib only when it runs.
"""
