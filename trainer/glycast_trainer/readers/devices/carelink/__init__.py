"""Medtronic CareLink: a section for each device, all with one wide header."""
