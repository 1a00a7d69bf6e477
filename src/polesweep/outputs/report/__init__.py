"""report.html: one page that opens offline.

`page`, `encoding` and the files ``page.*`` serve any report; the rest is that of a sweep.
"""
