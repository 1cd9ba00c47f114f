"""The kinds of analysis that a study can ask for."""

from uq.dependence.analysis import WorstDependence
from uq.design.analysis import DesignSearch
from uq.estimation.contract import Analysis
from uq.extremes.analysis import Extremes
from uq.extremum.analysis import Extremum
from uq.propagation.analysis import Propagation
from uq.reliability.analysis import Quantile, Reliability
from uq.sensitivity.analysis import Sensitivity

KINDS: dict[str, type[Analysis]] = {
    "propagation": Propagation,
    "reliability": Reliability,
    "quantile": Quantile,
    "extremum": Extremum,
    "extremes": Extremes,
    "sensitivity": Sensitivity,
    "dependence": WorstDependence,
    "design": DesignSearch,
}
