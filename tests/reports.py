"""Comparing a report with one that a release wrote."""


def lost_or_retyped(new, old, where=""):
    """The keys of an old report that a new one lacks, or has with another type."""
    for key, value in old.items():
        if key not in new or (value is not None and type(new[key]) is not type(value)):
            yield where + key
        elif isinstance(value, dict) and key in ("settings", "weights", "calibration"):
            yield from lost_or_retyped(new[key], value, f"{where}{key}.")
