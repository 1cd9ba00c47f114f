"""The joint tail of several quantities: fitted marginals, and a model of their dependence."""
