"""Home-made spreadsheets, whose layout must be worked out.

reader.py goes through the steps: headings.py reads each heading alone; columns.py holds it against the cells under it;
twins.py finds doses under bare words; labels.py reads the columns that describe a row, by which typed_rows.py splits a
column of values; schedule.py and clocks.py give each amount its time; rivals.py chooses among columns that state the
same thing; amounts.py adds the events.
"""
