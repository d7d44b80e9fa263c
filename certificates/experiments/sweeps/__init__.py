"""Sweeps: families × parameters × seeds × policies × duals, into one table."""
