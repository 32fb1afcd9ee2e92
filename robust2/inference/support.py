"""Quantities that rest on too little for a standard error: one cluster, or a few events."""

import numpy as np

from robust2.common.errors import Note, listing, warn
from robust2.inference.events import count_events
from robust2.inference.summaries import Inference
from robust2.inputs.samples import Sample


def check_support(inference: Inference, sample: Sample) -> list[Note]:
    name = sample.outcome.name
    ranges = dict(zip(inference.labels, inference.ranges, strict=True))
    notes = []
    if lone := [label for label, bounds in ranges.items() if bounds.df == 0]:
        text = f"One row or cluster gives no interval, and that is all for {listing(lone)}."
        notes.append(warn(Note("one_cluster", text)))
    if widened := [label for label, r in ranges.items() if r.has_few_events and r.df != 0]:
        text = f"There are few events, so the interval of {listing(widened)} takes in an exact one."
        notes.append(Note("exact_interval", text, name))
    events = count_events(sample)
    if events and events[0].is_few and not widened:
        text = f"{name!r} has too few observed events to trust these intervals."
        notes.append(warn(Note("few_events", text, name)))
    if not events and np.nanmin(sample.outcome.values) == np.nanmax(sample.outcome.values):
        text = f"{name!r} has one observed value, so no interval can show how far others may lie."
        notes.append(warn(Note("constant", text, name)))
    return notes
