"""report.html: one page that opens offline.

`page`, `encoding` and the files ``page.*`` serve any report; ``family.*`` is that of a family, and
the rest that of a sweep.
"""
