site_name: bayeslobster
use_directory_urls: false # so that the site also opens from a folder
strict: true
hooks: [tools/site.py]
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}

theme:
  name: material
  font: false # which would be fetched from the network
  palette: {primary: teal}
  features: [content.code.copy, navigation.footer, navigation.tabs, search.highlight]

markdown_extensions:
  - toc: {permalink: true}
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            show_root_toc_entry: false
            show_source: false
            show_bases: false
            separate_signature: true
            heading_level: 2
            filters: ["!^_"]

nav:
  - Home: index.md
  - Tutorial:
      - tutorial.md
      - notebooks/1_risk_statement.md
      - notebooks/2_prior_sensitivity.md
      - notebooks/3_predictive_checks.md
      - notebooks/4_extending_in_pymc.md
  - How-to guides:
      - which-model.md
      - files.md
      - another-fishery.md
      - logbook.md
      - other-tools.md
      - gmacs.md
      - upgrading.md
      - quick.md
      - poor-fit.md
      - new-season.md
      - pymc.md
      - management.md
      - optimise.md
      - studies.md
      - report.md
  - Methods:
      - population-models.md
      - age-model.md
      - size-model.md
      - integrated.md
      - biomass-dynamics.md
      - depletion.md
      - tagging.md
      - growth.md
      - settlement.md
      - catch-forecast.md
      - concentration.md
      - estimation.md
      - checks.md
      - projection.md
      - Evidence: [validation.md, case-study.md, new-zealand.md, performance.md]
  - Reference:
      - commands.md
      - api.md
      - spec.md
      - building-a-model.md
      - varying-parameters.md
      - reference.md
      - glossary.md
      - architecture.md
