"""Circuits as YAML files.

Reader, writer and schema all follow from the annotations of the descriptions, so a new part needs
nothing here. `yaml_reader` makes a tree of the text, and `reader` a circuit of the tree, with
`values` for each place that `field_types` describes. `writer` and `yaml_writer` go the other way.
"""
