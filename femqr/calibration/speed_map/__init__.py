"""A map of the sound speed, found together with the image; see docs/calibration.md."""
