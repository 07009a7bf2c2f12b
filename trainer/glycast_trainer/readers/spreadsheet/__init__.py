"""Home-made spreadsheets, whose layout must be worked out.

reader.py runs the steps. headings.py interprets each heading, and columns.py checks it against the cells below.
twins.py finds doses under bare words. labels.py reads the columns that describe a row, which typed_rows.py uses to
split a column of mixed values. schedule.py and clocks.py give each amount its time. rivals.py chooses among columns
that state the same thing, and amounts.py adds the events.
"""
