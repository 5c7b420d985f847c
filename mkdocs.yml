site_name: unthin
site_dir: build/site
use_directory_urls: false # so that the site can be read from a folder
exclude_docs: "*.py"
theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences]
extra_css: [site.css]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Home: index.md
  - Learn: [concepts.md, tutorial-analysis.md, tutorial-matrix.md]
  - How to:
      - experiments.md
      - simulation.md
      - identification.md
      - detector.md
      - selections.md
      - centrality.md
      - systematics.md
      - species.md
      - collision.md
      - figures.md
      - quantities.md
      - toys.md
      - scale.md
      - python.md
  - Reference: [cli.md, options.md, expressions.md, recipes.md, api.md, input.md, output.md, verdict.md, sums-format.md, calibration-format.md, upgrading.md]
  - Background:
      - methods.md
      - which-method.md
      - validation.md
      - performance.md
      - literature.md
      - architecture.md
