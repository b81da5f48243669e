"""`satloop demo`: a formation flown live, or a record played back, on a page or in a terminal.

The director's loop owns the run. Views only read its latest frame and queue commands for it.
"""
