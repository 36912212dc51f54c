"""The one reader of users' files. Each layer uses only those above it.

text                        bytes to lines, in any usual encoding
delimited, workbook, loggers   lines or sheets to rows of cells
sheet                       picks among those by the file's content
numbers, header             a cell's value; which cell holds which column
table                       rows of named values in SI
times, gaps, log            a table whose rows are in time
"""
