"""The one reader of users' files. Each layer uses only those above it.

conventions                     what the user has said about the files
text                            bytes to lines
numbers, stamps, time_format    a cell's value
gauge, shares                   what words say of a pressure, or of a component's amount
delimited, workbook, loggers    lines or sheets to rows of cells
sheet                           picks among those by the file's content
columns, header                 which cell holds which column
table                           rows of named values in SI
calendar, times, pace, gaps     a row's time
tags                            a row for each tag, as a column for each
log, analysis, grid             a table whose rows are in time; a gas analysis; a grid of C*
"""
