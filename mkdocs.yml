site_name: mesospike
site_description: Circuits that mix spiking populations, neural masses and phase oscillators
strict: true
use_directory_urls: false # so that the built manual opens from disk
exclude_docs: hooks/
validation: { omitted_files: warn, unrecognized_links: warn, anchors: warn }
watch: [README.md, CONTRIBUTING.md, tutorials]

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy, toc.follow]
extra_css: [manual.css]
extra:
  run_lessons: !ENV [RUN_LESSONS, true]

hooks:
  - docs/hooks/front.py
  - docs/hooks/lessons.py
  - docs/hooks/library.py
  - docs/hooks/reference.py
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_if_no_docstring: true
            show_labels: false
            separate_signature: true
            docstring_section_style: list
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

nav:
  - Getting started: index.md
  - What a circuit means: circuits.md
  - Glossary: glossary.md
  - Tutorials: [] # hooks/lessons.py lists them
  - How to:
      - Record and read results: results.md
      - Continue, fork and stimulate: simulations.md
      - Sweep and tune: sweeps.md
      - Analyse signals and spikes: analysis.md
      - Swap in mean fields: surrogates.md
      - Fit mean fields: fitting.md
      - Draw bifurcation diagrams: bifurcation.md
      - Build on a connectome: connectomes.md
      - Bring in Brian2 models: brian2.md
      - Make synapses plastic: plasticity.md
      - Use branched cells: branched.md
      - Export results: exports.md
  - Models:
      - Parts: parts.md
      - Equations of the library: library.md
      - Published circuits:
          - Overview, and theta reset: published.md
          - CAN: models/can.md
          - CAN-In: models/can-in.md
          - CAN-PING: models/can-ping.md
          - Propofol: models/propofol.md
          - Feed-forward inhibition: models/feedforward.md
          - Septo-hippocampal: models/septo-hippocampal.md
  - Reference:
      - Circuit files: circuit-files.md
      - Data files: data-files.md
      - Stored formats: formats.md
      - The cache: cache.md
      - Command line: commands.md
      - API:
          - mesospike: api/mesospike.md
          - analysis: api/mesospike.analysis.md
          - channels: api/mesospike.channels.md
          - published: api/mesospike.published.md
          - bifurcation: api/bifurcation.md
  - About:
      - Performance: performance.md
      - Limits: limits.md
      - Architecture: architecture.md
      - Contributing: contributing.md
