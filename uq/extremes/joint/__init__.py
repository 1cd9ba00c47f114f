"""The joint tail of several quantities: fitted margins, and a model of their dependence."""
