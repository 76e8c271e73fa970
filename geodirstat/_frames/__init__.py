"""Frames in and out. Each kind of input is read in one place, here."""
