"""The columns of the result tables, such as rates, SINRs and error rates.

Each is declared once, in `table.py`, or in `user_table.py` if it describes one user. The other files hold the
functions that compute them.
"""
