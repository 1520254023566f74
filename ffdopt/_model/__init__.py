"""The Pyomo model of `select` or `largest`, in the user's hands."""
