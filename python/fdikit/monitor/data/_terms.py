"""Scales the terms of known physics, and adds them to the training data as further channels."""

from dataclasses import replace

import numpy as np

from fdikit import _core
from fdikit._common.channels import listed
from fdikit._common.checks import Array
from fdikit.errors import InputError
from fdikit.log import Log
from fdikit.log.internal import held
from fdikit.monitor.data._expressions import ExpressionParameters, TermParameters, channels_in
from fdikit.monitor.data._filters import FrontEndParameters
from fdikit.monitor.data._training import TrainingData

# A term is linear if its slopes leave less than this share of its spread.
_LINEAR_SHARE = 1e-6


def refuse_undefined(expressions: ExpressionParameters, logs: list[Log]) -> None:
    """Refuse a term that has no value in any row that has its channels."""
    samples = np.concatenate([held(np.hstack([log.u, log.y])) for log in logs])
    samples = samples[np.isfinite(samples).all(axis=1)]
    undefined = np.isnan(_core.evaluate_expressions(expressions, samples)).all(axis=0)
    if len(samples) and undefined.any():
        text = expressions.texts[int(np.argmax(undefined))]
        raise InputError(
            f"the term {text!r} has no finite value in any row: check it, or its units"
        )


def with_terms(data: TrainingData, expressions: ExpressionParameters | None) -> TrainingData:
    """Centre each term, take out its mean slopes, and scale what is left."""
    if expressions is None:
        return data
    front_end, samples = data.front_end, np.concatenate(data.stretches)
    values = np.nan_to_num(
        _core.evaluate_expressions(expressions, samples / front_end.gains + front_end.offsets)
    )
    count = values.shape[1]
    links = np.argwhere(channels_in(expressions, len(data.components)))
    sizes = np.maximum(np.abs(values).max(axis=0), np.finfo(float).tiny)
    terms = TermParameters(
        expressions=expressions,
        offsets=(values / sizes).mean(axis=0) * sizes,
        gains=1 / (sizes * np.maximum((values / sizes).std(axis=0), 1e-9)),
        link_terms=tuple(links[:, 0].tolist()),
        link_channels=tuple(links[:, 1].tolist()),
        slopes=np.zeros(len(links)),
        taps=np.zeros((1, 1, count)),
    )
    slopes = _core.replay_terms(terms, front_end, samples)[:, count:]
    # A slope near a pole is huge, and says nothing of the usual. A channel that the relations do
    # not use has no taps to take its slope over.
    usual = np.clip(slopes, *np.quantile(slopes, [0.01, 0.99], axis=0)).mean(axis=0)
    terms = replace(terms, slopes=usual * data.varies[links[:, 1]])
    spreads = _core.replay_terms(terms, front_end, samples)[:, :count].std(axis=0)
    spreads[spreads < _LINEAR_SHARE] = 1
    return extended(
        data,
        replace(terms, gains=terms.gains / spreads, slopes=terms.slopes / spreads[links[:, 0]]),
    )


def extended(data: TrainingData, terms: TermParameters) -> TrainingData:
    """Add the scaled terms to each stretch."""
    count = len(terms.gains)
    stretches = [
        np.hstack([one, _core.replay_terms(terms, data.front_end, one)[:, :count]])
        for one in data.stretches
    ]
    varies = np.concatenate(stretches)[:, -count:].std(axis=0) > _LINEAR_SHARE
    return replace(data, stretches=stretches, varies=np.r_[data.varies, varies], terms=terms)


def rescaled(
    terms: TermParameters, old: FrontEndParameters, new: FrontEndParameters
) -> TermParameters:
    """Return terms that keep their values, up to a constant, when the channels are scaled anew."""
    ratios: Array = (old.gains / new.gains)[list(terms.link_channels)]
    return replace(terms, slopes=terms.slopes * ratios)


def term_notes(data: TrainingData) -> list[str]:
    """Return a sentence on the terms that the relations cannot use."""
    texts = data.terms.expressions.texts if data.terms else ()
    idle = [
        text
        for text, used in zip(texts, data.varies[len(data.components) :], strict=True)
        if not used
    ]
    if not idle:
        return []
    return [
        f"Linear or constant in the healthy data, and so of no use as a term: {listed(idle)}. The "
        "relations hold every linear combination of the channels already."
    ]
