"""Stage 3: find the table among the rows: its dates, its header and its first row."""
