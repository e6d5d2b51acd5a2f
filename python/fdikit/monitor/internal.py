"""What the rest of fdikit uses of this subpackage, besides its public names. It may change."""

from fdikit.monitor._migration import in_format_1
from fdikit.monitor.assembly._assembly import Settings
from fdikit.monitor.assembly._parameters import (
    DecisionParameters,
    EvidenceParameters,
    MonitorParameters,
    SlowSensorParameters,
)
from fdikit.monitor.data._angles import AngleOption
from fdikit.monitor.data._filters import FilterParameters, Filters, FrontEndParameters, filtered
from fdikit.monitor.data._intake import IntakeParameters, Sampled, sampled
from fdikit.monitor.data._silences import Silences
from fdikit.monitor.from_logs._fitting import FitRequest
from fdikit.monitor.from_models._bounded_plants import bounded_plant, sensor_noise
from fdikit.monitor.from_models._candidates import Candidates, candidates_of
from fdikit.monitor.from_models._criterion import NEVER, Criterion
from fdikit.monitor.from_models._design import command_sizes
from fdikit.monitor.from_models._disturbances import disturbed_models
from fdikit.monitor.learning._learnt_parameters import ObserverMonitorParameters
from fdikit.monitor.runtime._events import Findings, Verdict, ended_at_first, event_rows
from fdikit.monitor.runtime._exclusion import without_excluded
from fdikit.monitor.runtime._timeline import Timeline
from fdikit.monitor.structures._modal_parameters import ModalMonitorParameters

__all__ = [
    "NEVER",
    "AngleOption",
    "Candidates",
    "Criterion",
    "DecisionParameters",
    "EvidenceParameters",
    "FilterParameters",
    "Filters",
    "Findings",
    "FitRequest",
    "FrontEndParameters",
    "IntakeParameters",
    "ModalMonitorParameters",
    "MonitorParameters",
    "ObserverMonitorParameters",
    "Sampled",
    "Settings",
    "Silences",
    "SlowSensorParameters",
    "Timeline",
    "Verdict",
    "bounded_plant",
    "candidates_of",
    "command_sizes",
    "disturbed_models",
    "ended_at_first",
    "event_rows",
    "filtered",
    "in_format_1",
    "sampled",
    "sensor_noise",
    "without_excluded",
]
