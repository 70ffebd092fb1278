"""Samples that can be dragged over a picture of the curves."""

from __future__ import annotations

from nicegui import ui


class SampleTrack(ui.element, component="sample_track.js"):
    """Its props and events are described in `sample_track.js`."""
