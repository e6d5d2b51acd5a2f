from collections.abc import Sequence

from fdikit._checks import Array

SPLITTER_LANES: int
NOVELTY_SAFETY: float
ISOLATION_DEVIATIONS: float
ISOLATION_MEMORY: float

def instruction_sets() -> list[str]: ...
def residuals(u: Array, y: Array, taps: Array, instruction_set: str | None = None) -> Array: ...
def add_window_moments(
    u: Array, y: Array, products: Array, sums: Array, instruction_set: str | None = None
) -> None: ...
def add_outer_products(windows: Array, packed: Array) -> None: ...
def thread_count() -> int: ...
def limit_threads(limit: int) -> None: ...
def filter_fleet(
    model: object,
    options: object,
    data: object,
    state: object,
    results: object,
    first: int,
    end: int,
    every: int,
    started: bool,
) -> list[int]: ...
def constrain(
    options: object, mean: Array, root: Array, rows: Array, lower: Array, upper: Array
) -> bool: ...
def apply_faults(signals: Array, operations: Sequence[object]) -> None: ...
def simulate(
    loop: object, initial_state: Array, disturbance: Array | None, u: Array, y: Array
) -> None: ...
def replay_filter(filter: object, signals: Array) -> Array: ...
def replay_attribution(attribution: object, components: int, residuals: Array) -> Array: ...
def inverse_recursion(
    transition: Array,
    gain: Array,
    view: Array,
    first: Array,
    count: int,
    instruction_set: str | None = None,
) -> tuple[Array, Array]: ...
def estimate_by_kalman(
    samples: Array, lags: int, chosen: object, taps: Array, noise: Array, covariance: Array
) -> Array: ...
def estimate_by_distance(
    samples: Array,
    lags: int,
    chosen: object,
    taps: Array,
    noise: Array,
    inverse_weights: Array,
    rate: float,
) -> Array: ...
def estimate_by_ratio(
    samples: Array,
    lags: int,
    chosen: object,
    taps: Array,
    noise: Array,
    inverse_weights: Array,
    failing: Array,
    rate: float,
    powers: Array,
) -> Array: ...
def replay_stillness(stillness: object, samples: Array) -> Array: ...
def replay_novelty(novelty: object, inputs: Array) -> Array: ...
def cumulative_sums(values: Array, reference: float, ceiling: float) -> Array: ...

class EventRecord:
    start: int
    end: int | None
    isolated_at: int | None
    incomplete_at: int | None
    verdict: int
    component: int
    total_excess: float
    excess: list[float]
    suspects: list[bool]

class RunningMonitor:
    def __init__(self, evidence: object, decision: object) -> None: ...
    def step(self, u: Array, y: Array) -> tuple[bool, int, bool]: ...
    def run(self, u: Array, y: Array) -> Array: ...
    def events(self) -> list[EventRecord]: ...
    def no_data(self) -> list[tuple[int, int]]: ...
