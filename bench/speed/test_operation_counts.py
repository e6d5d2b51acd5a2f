"""Counted arithmetic beside the grid study's formulas. Nothing here is timed."""

from fdikit import _core


def test_counts(row):
    def add(kernel, formula, sizes, count, published):
        cells = [
            f"{count(*size):,}" + (f" ({published(*size):,})" if published else "")
            for size in sizes
        ]
        titles = ("base size", "N or R doubled", "M doubled")
        row(
            "Operation counts",
            {"kernel": kernel, "published": formula}
            | dict(zip(titles, [*cells, ""], strict=False)),
        )

    grid, taps = [(20, 6), (40, 6), (20, 12)], [(147,), (294,)]
    add(
        "D⁻¹ recursion",
        "4M²N² + 2MN³",
        grid,
        lambda N, M: _core.count_recursion(N, M, N, False),
        lambda N, M: 4 * M**2 * N**2 + 2 * M * N**3,
    )
    add(
        "the same, modal",
        "elimination: M⁴N³",
        grid,
        lambda N, M: _core.count_recursion(N, M, N, True),
        lambda N, M: M**4 * N**3,
    )
    add(
        "Kalman estimator",
        "3R²",
        taps,
        lambda R: _core.count_kalman_estimator(R)[0],
        lambda R: 3 * R**2,
    )
    add("distance estimator", "order R", taps, _core.count_distance_estimator, None)
    add("A Aᵀ update", "", taps, lambda R: _core.count_outer_product(R)[0], None)
    add(
        "words of either matrix",
        "R²/2",
        taps,
        lambda R: _core.count_outer_product(R)[1],
        lambda R: R**2 // 2,
    )
    add("FIR step, one relation", "", taps, lambda R: _core.count_fir_step(R, 1), None)
    add("truncation, one bound", "order N³", [(20,), (40,)], _core.count_truncation, None)
    add("health filter step", "", grid, _core.count_filter_step, None)
    add("smoother step, with the filter's", "", grid, _core.count_smoother_step, None)
