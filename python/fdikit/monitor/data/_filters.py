"""The anti-alias filter, the decimation and the postfilter."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fdikit import _core
from fdikit._common.checks import Array, finite_array, positive_number, whole_number
from fdikit._common.limits import MOST_DECIMATION
from fdikit.errors import InputError

FilterOption: TypeAlias = float | ArrayLike | Literal[False] | None


# Order, ripple and attenuation in dB of the elliptic filters in the Mini-Mast study.
_ANTI_ALIAS = (5, 0.5, 40)
_POSTFILTER = (6, 0.5, 60)
_DEFAULT_PASSBAND = 0.8  # of the decimated Nyquist frequency
# The start-up transient breaks a relation on the raw channels, so it must fall far below the noise.
# After the relation it is only some more noise.
_ANTI_ALIAS_TRANSIENT = 1e-5
_POSTFILTER_TRANSIENT = 0.5
_LONGEST_SETTLING = 1_000_000


@dataclass(frozen=True, kw_only=True)
class FilterParameters:
    """An IIR filter's second-order sections, and its settling time. See iir.hpp."""

    coefficients: Array
    settling: int


NO_FILTER = FilterParameters(coefficients=np.empty((0, 5)), settling=0)


@dataclass(frozen=True, kw_only=True)
class FrontEndParameters:
    """How raw channels are centred, scaled, filtered and decimated. See front_end.hpp."""

    offsets: Array
    gains: Array
    anti_alias: FilterParameters
    decimation: int

    @property
    def filling(self) -> float:
        """The decimated samples after a start or a gap until the anti-alias filter has settled."""
        return self.anti_alias.settling / self.decimation


@dataclass(frozen=True)
class Filters:
    """Checked filter options."""

    anti_alias: FilterParameters = NO_FILTER
    decimation: int = 1
    postfilter: FilterParameters = NO_FILTER

    @classmethod
    def of(
        cls, anti_alias: FilterOption, decimation: int, postfilter: FilterOption, dt: float | None
    ) -> "Filters":
        """Design the filters from cut-off frequencies, or check the ones given."""
        step = whole_number(decimation, "decimation", 1)
        if step > MOST_DECIMATION:
            raise InputError(f"decimation is past the limit of {MOST_DECIMATION:,}: resample first")
        first = _sections(anti_alias, "anti_alias", _ANTI_ALIAS, dt)
        if anti_alias is None and step > 1:
            first = _sections(_DEFAULT_PASSBAND / (2 * step), "anti_alias", _ANTI_ALIAS, 1.0)
        second = _sections(postfilter, "postfilter", _POSTFILTER, dt and dt * step)
        return cls(
            _settled(first, _ANTI_ALIAS_TRANSIENT), step, _settled(second, _POSTFILTER_TRANSIENT)
        )


def filtered(parameters: FilterParameters, signals: Array) -> Array:
    """Filter each column, and drop the rows in which the filter settles."""
    if not len(parameters.coefficients):
        return signals
    return _core.replay_filter(parameters, signals)[parameters.settling :]


def running_means(signals: Array, samples: float) -> Array:
    """Return each column's fading mean, which starts from zero."""
    coefficients = np.array([[1 / samples, 0, 0, 1 / samples - 1, 0]])
    return filtered(FilterParameters(coefficients=coefficients, settling=0), signals)


def power_response(parameters: FilterParameters, count: int) -> Array:
    """Return the squared gain at `count` frequencies from 0 to half the sampling rate."""
    delays = np.exp(-1j * np.outer(np.arange(3), np.linspace(0, np.pi, count)))
    above, below = parameters.coefficients[:, :3], parameters.coefficients[:, 3:]
    return np.asarray(np.prod(np.abs(above @ delays / (1 + below @ delays[1:])) ** 2, axis=0))


def _sections(
    option: FilterOption, name: str, shape: tuple[int, float, float], dt: float | None
) -> Array:
    if option is None or option is False:
        return NO_FILTER.coefficients
    if np.ndim(option) == 0:
        import scipy.signal

        cutoff = positive_number(option, name)
        if dt is None:
            raise InputError(f"{name} is in Hz, so it needs the sampling period: give the log a dt")
        if cutoff >= 0.5 / dt:
            raise InputError(f"{name} must be below {0.5 / dt:g} Hz, half its sampling rate")
        option = scipy.signal.ellip(*shape, cutoff, fs=1 / dt, output="sos")
    sections = finite_array(option, name)
    if sections.ndim != 2 or sections.shape[1] != 6 or not sections[:, 3].all():
        raise InputError(
            f'{name} must be a frequency, or sections as scipy.signal gives for output="sos"'
        )
    return np.delete(sections / sections[:, 3:4], 3, axis=1)


def _settled(coefficients: Array, transient: float) -> FilterParameters:
    if not len(coefficients):
        return NO_FILTER
    radius = max(np.abs(np.roots([1, *section[3:]])).max(initial=1e-3) for section in coefficients)
    if radius >= transient ** (1 / _LONGEST_SETTLING):
        raise InputError(
            "a filter is unstable or never settles: move its poles inside the unit circle"
        )
    return FilterParameters(
        coefficients=coefficients,
        settling=int(np.log(transient) / np.log(radius)) + 2 * len(coefficients),
    )
