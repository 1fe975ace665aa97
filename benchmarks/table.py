"""Measuring a row, and writing it as cells of the table."""

import importlib
import os

from benchmarks.harness import peak_megabytes

HEADER = ("Work", "Median", "Peak", "Error", "Baseline", "Its time", "Ratio", "Target", "Met")


def duration(seconds):
    if seconds >= 600:
        return f"{seconds / 60:,.0f} min"
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def noted(timed):
    return duration(timed.seconds) + (f" ({timed.note})" if timed.note else "")


def measure(module, index):
    # HiGHS prints to standard output, where the table goes.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    row = importlib.import_module(module).ROWS[index]
    ours = row.ours()
    peak = peak_megabytes()
    baseline = row.baseline() if row.baseline else None
    right = row.reference() if row.reference else baseline and baseline.answer
    ratio = baseline and baseline.seconds / ours.seconds
    targets, met = [], []
    if row.target_seconds:
        targets.append(duration(row.target_seconds))
        met.append("yes" if ours.seconds <= row.target_seconds else "**no**")
    if row.target_ratio:
        targets.append(f"{row.target_ratio:,g}x")
        met.append("not run" if not ratio else "yes" if ratio >= row.target_ratio else "**no**")
    return (
        row.work,
        noted(ours),
        f"{peak:.0f} MB",
        f"{abs(ours.answer / right - 1):.0e}" if right and ours.answer is not None else "",
        row.baseline_name,
        noted(baseline) if baseline else "not installed" if row.baseline else "",
        "" if not ratio else f"{ratio:,.0f}x" if ratio >= 20 else f"{ratio:.2f}x",
        ", ".join(targets),
        ", ".join(met),
    )
