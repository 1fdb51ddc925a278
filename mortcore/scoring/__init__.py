"""A fitted hazard for use elsewhere: one tree of expressions, written as SQL, as Python and as a formula."""
