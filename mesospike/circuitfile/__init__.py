"""Circuits as YAML files.

Reader, writer and schema all follow from the annotations of the descriptions, so a new part needs
nothing here. Text becomes a `tree`, whose `values` fill `slots`; `writing` goes the other way.
"""
