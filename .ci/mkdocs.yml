# The manual as a site: mkdocs build -f .ci/mkdocs.yml
site_name: hotzone
docs_dir: ../docs
site_dir: ../site
strict: true
use_directory_urls: false
exclude_docs: "*.py"
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
plugins: [search]
markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.highlight
  - toc: { permalink: true }
nav:
  - index.md
  - evidence.md
  - Simulate: [scenario-file.md, reports.md, duty.md, packs.md, runaway.md]
  - Check your logs: [logs.md, fitting.md, diagnosis.md, modules.md, watching.md]
  - Design the sensing:
      [model.md, likelihood.md, placement.md, detectability.md, campaigns.md, study.md]
  - Other tools: [fmu.md, fmu-packs.md, modelica.md, fmu-sources.md, fmu-import.md]
  - Program: [notebooks.md, blocks.md, architecture.md]
  - Reference:
      - reference/commands.md
      - reference/scenario-keys.md
      - reference/campaign-keys.md
      - reference/python.md
      - reference/fmu-variables.md
