"""Says in words how a monitor allows for the differences between recordings, or between models."""


def variation_of_logs(logs: int, held_out_whole: bool, tolerance: float) -> str:
    """Say how the differences between recordings are allowed for."""
    if logs > 1 and held_out_whole:
        return (
            f"Each of the {logs} logs was held out whole, and the tests allow for how their gains, "
            f"offsets and noise differ: at the least, {_least_spread(tolerance)}."
        )
    source = "One log cannot show" if logs == 1 else "No log was held out whole to show"
    return (
        f"{source} how recordings differ, so the tests assume {_least_spread(tolerance)}, or as "
        "much as varies within the data. Give several logs of like length, from different days."
    )


def variation_of_models(models: int, tolerance: float) -> str:
    """Say the same for a design."""
    source = "" if models == 1 else f"how the {models} models differ, and at the least for "
    return f"The tests allow for {source}gains within {100 * tolerance:g}%."


def _least_spread(tolerance: float) -> str:
    return f"gains within {100 * tolerance:g}% and offsets that are smaller than the noise"
