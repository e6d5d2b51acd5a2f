"""Plots that explain a bank of relations."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fdikit._common.channels import Channel, find_channel
from fdikit._common.figures import GREY, legend, literal, new_figure
from fdikit.log import Log
from fdikit.parity import Relations

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_IN_LEGEND = 12


def plot_parts(relations: Relations, log: Log, *, relation: Channel = 0) -> "Figure":
    """Plot one relation's input and output parts, and the residual between them.

    Parameters
    ----------
    relations : Relations
    log : Log
    relation : str or int, optional
        Its label or index.

    Returns
    -------
    matplotlib.figure.Figure
    """
    one = _picked(relations, relation)
    input_part, output_part = one.parts(log.u, log.y)
    figure, (parts, residual) = new_figure(2, sharex=True)
    parts.plot(output_part, linewidth=0.9, label="output part")
    parts.plot(input_part, linewidth=0.9, label="input part")
    parts.set_title(f"Relation {literal(one.labels[0])}")
    legend(parts, ncols=2, loc="upper left")
    residual.plot(output_part - input_part, linewidth=0.9, color=GREY)
    residual.set(xlabel="sample", ylabel="residual")
    return figure


def plot_frequency_response(relations: Relations, *, relation: Channel = 0) -> "Figure":
    """Plot the gain from each channel that one relation uses to its residual.

    Parameters
    ----------
    relations : Relations
    relation : str or int, optional
        Its label or index.

    Returns
    -------
    matplotlib.figure.Figure
    """
    one = _picked(relations, relation)
    frequencies = np.linspace(0, 0.5 / (one.dt or 1), 1025)[1:-1]
    gains = np.abs(one.frequency_response(frequencies)[:, 0])
    figure, (panel,) = new_figure(1, row_height=3.5)
    used = np.flatnonzero(one.signature_table()[:, 0])
    for index in used:
        style = "--" if index < len(one.inputs) else "-"
        panel.semilogy(frequencies, gains[:, index], style, label=literal(one.components[index]))
    panel.set(
        xlabel=_frequency_label(one), ylabel="gain", title=f"Relation {literal(one.labels[0])}"
    )
    if len(used) <= _MOST_IN_LEGEND:
        legend(panel, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def plot_zeros(relations: Relations, component: Channel) -> "Figure":
    """Plot the zeros of each relation's transfer function from one channel.

    Parameters
    ----------
    relations : Relations
    component : str or int

    Returns
    -------
    matplotlib.figure.Figure
    """
    name = relations.components[find_channel(component, relations.components, "component")]
    figure, (panel,) = new_figure(1, width=6, row_height=4.5)
    circle = np.exp(np.linspace(0, 2j * np.pi, 361))
    panel.plot(circle.real, circle.imag, color=GREY, linewidth=0.6)
    for label, zeros in zip(relations.labels, relations.zeros(component), strict=True):
        panel.plot(zeros.real, zeros.imag, "o", fillstyle="none", label=literal(label))
    panel.set(
        aspect="equal", xlabel="real", ylabel="imaginary", title=f"Zeros from {literal(name)}"
    )
    if len(relations) <= _MOST_IN_LEGEND:
        legend(panel, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def plot_spectra(relations: Relations, log: Log) -> "Figure":
    """Plot each residual's power spectral density on a log.

    Parameters
    ----------
    relations : Relations
    log : Log

    Returns
    -------
    matplotlib.figure.Figure
    """
    frequencies, densities = relations.spectra(log.u, log.y)
    figure, (panel,) = new_figure(1, row_height=3.5)
    for label, density in zip(relations.labels, densities.T, strict=True):
        panel.semilogy(frequencies[1:], density[1:], label=literal(label))
    panel.set(xlabel=_frequency_label(relations), ylabel="power density", title="Residual spectra")
    if len(relations) <= _MOST_IN_LEGEND:
        legend(panel, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def plot_noise_gain(relations: Relations, noise_std: ArrayLike = 1.0) -> "Figure":
    """Plot each residual's standard deviation under white sensor noise.

    Parameters
    ----------
    relations : Relations
    noise_std : float or array_like of shape (outputs,), optional

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, (panel,) = new_figure(1, width=6, row_height=1 + 0.25 * min(len(relations), 60))
    panel.semilogx(relations.noise_gain(noise_std), range(len(relations)), "o")
    panel.set_yticks(range(len(relations)), map(literal, relations.labels))
    panel.set(
        xlabel="residual standard deviation", title="Noise gain", ylim=(len(relations) - 0.5, -0.5)
    )
    panel.grid(axis="y", alpha=0.3)
    return figure


def plot_signature_table(relations: Relations) -> "Figure":
    """Plot which relations each component's failure can upset.

    Parameters
    ----------
    relations : Relations

    Returns
    -------
    matplotlib.figure.Figure
    """
    cells = relations.signature_table()
    height, width = 1.5 + 0.3 * np.minimum(cells.shape, 50)
    figure, (panel,) = new_figure(1, width=max(width + 1, 4.5), row_height=height)
    panel.pcolormesh(1.0 * cells, cmap="Blues", vmin=-0.1, vmax=1.3, edgecolors="white")
    panel.set_xticks(np.arange(len(relations)) + 0.5, map(literal, relations.labels), rotation=90)
    panel.set_yticks(np.arange(len(cells)) + 0.5, map(literal, relations.components))
    panel.invert_yaxis()
    panel.set(xlabel="relation", ylabel="failed component", title="Dark: the relation is upset")
    return figure


def _picked(relations: Relations, relation: Channel) -> Relations:
    return relations[find_channel(relation, relations.labels, "relation")]


def _frequency_label(relations: Relations) -> str:
    return "frequency, cycles per sample" if relations.dt is None else "frequency, Hz"
