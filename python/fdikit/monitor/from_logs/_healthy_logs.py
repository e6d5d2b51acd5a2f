"""Healthy logs together with their intake: the link between a log's rows and a fit's samples."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fdikit._common.checks import Mask, whole_number
from fdikit.log import Log
from fdikit.log.internal import common_period, held, row_ranges
from fdikit.monitor.assembly._parameters import MonitorParameters
from fdikit.monitor.assembly._slow_sensors import with_slow_sensors
from fdikit.monitor.data._expressions import ExpressionParameters
from fdikit.monitor.data._filters import Filters
from fdikit.monitor.data._glitches import wild_rows
from fdikit.monitor.data._intake import IntakeParameters, Sampled, sampled
from fdikit.monitor.data._rates import slow_channels
from fdikit.monitor.data._terms import with_terms
from fdikit.monitor.data._training import EXAMPLE_SAMPLES, TrainingData, training_data
from fdikit.monitor.from_logs._screening import Places


@dataclass(frozen=True)
class HealthyLogs:
    """The logs as they were given, and how the monitor will take them in."""

    given: list[Log]
    intake: IntakeParameters
    terms: ExpressionParameters | None
    decimation: int

    @property
    def dt(self) -> float | None:
        """The period of the logs' rows."""
        return common_period(self.given)

    @property
    def step_period(self) -> float | None:
        """The period of the intake's steps."""
        return self.dt and self.dt * self.intake.cadence.rows_per_step

    @cached_property
    def slow(self) -> list[int]:
        """The sensors that get relations of their own."""
        decimation = whole_number(self.decimation, "decimation", 1)
        return slow_channels(self.intake.cadence, len(self.given[0].inputs), decimation)

    @cached_property
    def sampled(self) -> list[Sampled]:
        """Each log's steps."""
        return [sampled(log, self.intake, self.slow, self.terms) for log in self.given]

    @property
    def logs(self) -> list[Log]:
        """Each log with a row for each step."""
        return [one.log for one in self.sampled]

    @cached_property
    def wild(self) -> list[Mask]:
        """The steps of each log in which some channel is briefly far out of its range."""
        return wild_rows(self.logs)

    def training_data(
        self, logs: list[Log], filters: Filters, unique: list[Mask] | None = None
    ) -> TrainingData:
        """Make ready `logs`, which are these logs' steps with some of them left out."""
        return with_terms(self.plain_data(logs, filters, unique), self.terms)

    def plain_data(
        self, logs: list[Log], filters: Filters, unique: list[Mask] | None = None
    ) -> TrainingData:
        """Do the same without the terms."""
        data = training_data(logs, filters, unique)
        return replace(data, varies=data.varies & ~np.isin(np.arange(len(data.varies)), self.slow))

    def distrusted_ranges(
        self, masks: list[Mask], places: Places | None = None
    ) -> tuple[tuple[int, ...], ...]:
        """Return (log, first row, end) for each run of steps."""
        starts = places or [(log, 0) for log in range(len(masks))]
        return tuple(
            (log, start + int(one.rows[first]), start + int(one.rows[end - 1]) + 1)
            for (log, start), one, mask in zip(starts, self.sampled, masks, strict=True)
            for first, end in row_ranges(mask)
        )

    def completed(self, parameters: MonitorParameters, data: TrainingData) -> MonitorParameters:
        """Add the slow sensors' tests, and put the period and the example in the logs' rows."""
        if self.slow:
            parameters = with_slow_sensors(
                parameters, data.without_terms(), self.sampled, self.slow
            )
        longest = int(np.argmax([len(stretch) for stretch in data.stretches]))
        assert data.origins is not None
        origin, front_end = data.origins[longest], data.front_end
        steps = self.sampled[origin.log].rows[origin.row - front_end.anti_alias.settling :]
        steps = steps[
            : front_end.anti_alias.settling + front_end.decimation * len(data.stretches[longest])
        ]
        count = parameters.settling + round(EXAMPLE_SAMPLES * parameters.evidence.rows_per_sample)
        rows = self.given[origin.log][
            int(steps[0]) : min(int(steps[-1]) + 1, int(steps[0]) + count)
        ]
        example = held(np.hstack([rows.u, rows.y]))
        example = np.where(np.isfinite(example), example, front_end.offsets)
        return replace(parameters, dt=self.dt, example=example)
