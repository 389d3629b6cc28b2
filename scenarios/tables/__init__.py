"""Read tables as people save them: as CSV, TSV, Excel or Parquet, or in a DataFrame.

Start at `reader.read_table`. It takes rows from `delimited`, `workbook` or `frames`, matches their
header with the expected fields (`headings`), and returns a `table.Table` of cells that are not yet
interpreted. `numbers`, `units` and `dates` interpret the cells. `sections` uses all of these to put
the tables that a scenario names into its document, and `template` goes the other way. The folder
`calendar` has what only a calendar's patterns and events need.
"""
