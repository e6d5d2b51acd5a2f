"""Sets the events that a monitor found beside the faults that were simulated."""

from fdikit._common.text import table
from fdikit.faults import Fault
from fdikit.monitor import Event


def event_table(truths: dict[Fault, str], events: list[Event]) -> str:
    """Return both in the order of their starts. `truths` has the words for each fault."""
    rows = [(one.start, one.end or "still on", words, "", "") for one, words in truths.items()]
    for event in events:
        found = f"{event.component} failed" if event.component else event.verdict
        rows.append((event.start, event.end or "still on", "", found, event.summary))
    rows.sort(key=lambda row: row[0])
    return table([("start", "end", "truth", "found", "how"), *rows])
