"""Read a calendar's `patterns` and `events` from tables, as the rows that YAML would have held.

- `layouts` has their headings, and the rearrangements that give each field a column.
- `factors`, `days` and `where` read the cells.
- `patterns` and `events` make the rows.
"""
