"""The worst case over copulas, when the dependence of the inputs is not known."""
