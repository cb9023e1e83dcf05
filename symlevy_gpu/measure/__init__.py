"""Stage 1: a user's functions become checked samples of two sides, their ends, and a rough part.

Everything works with the *rate* y nu(y), which is the measure's density in log y, and runs on the host.
"""
