"""From counts to a scored subset of rows, and the calls that return one."""
