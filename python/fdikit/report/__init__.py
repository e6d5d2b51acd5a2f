"""Plots and reports. Each plot is returned as a Matplotlib figure, and needs no screen."""

from fdikit.report._evaluation_plot import plot_evaluation
from fdikit.report._health_plots import plot_forecast, plot_health
from fdikit.report._page import write_report
from fdikit.report._placement_plot import plot_placement
from fdikit.report._relation_plots import (
    plot_frequency_response,
    plot_noise_gain,
    plot_parts,
    plot_signature_table,
    plot_spectra,
    plot_zeros,
)
from fdikit.report._result_plot import plot_result

__all__ = [
    "plot_evaluation",
    "plot_forecast",
    "plot_frequency_response",
    "plot_health",
    "plot_noise_gain",
    "plot_parts",
    "plot_placement",
    "plot_result",
    "plot_signature_table",
    "plot_spectra",
    "plot_zeros",
    "write_report",
]
