site_name: ringmoga
site_dir: build/site
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from another site

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., lattices]
          options:
            preload_modules: [ringmoga_lattices, variator]
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_labels: false
            show_if_no_docstring: true
            separate_signature: true
            show_attribute_values: false
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            docstring_section_style: list
            filters: ["!^_"]

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How-to:
      - Your own lattice: your-lattice.md
      - The ring that will be built: as-built.md
      - Free optics: optics.md
      - Runs: runs.md
      - The report: report.md
      - Lifetime and 6D tracking: lifetime.md
      - The stored beam: beam.md
      - Tolerance studies: tolerance.md
      - Working points: scan.md
      - From a front to a decision: decision.md
      - Knobs: knobs.md
      - Other selectors: selectors.md
      - Cores and clusters: clusters.md
      - Python: python.md
      - Coming from moga: coming-from-moga.md
  - Reference:
      - Commands: commands.md
      - The problem file: problem.md
      - Objectives: objectives.md
      - Errors and correction: errors.md
      - Driving terms: driving-terms.md
      - JSON outputs: json.md
      - Lattice files: lattices.md
      - MAD and Xsuite: mad-and-xsuite.md
      - elegant and Tracy: elegant-and-tracy.md
      - Bmad and OPA: bmad-and-opa.md
      - Built-in rings: rings.md
      - The PISA protocol: protocol.md
      - Python API: api.md
      - Glossary: glossary.md
  - Method:
      - Apertures and constraints: method.md
      - The search: search.md
      - Measured performance: performance.md
      - Architecture: architecture.md
