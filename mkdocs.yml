site_name: lcfit
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from another site
use_directory_urls: false  # so that the pages open from a folder too
plugins: [search]
validation:
  omitted_files: warn
  anchors: warn
nav:
  - Home: index.md
  - Start:
      - start/install.md
      - start/first-model.md
  - Tutorials:
      - tutorials/classes.md
      - tutorials/survey.md
      - tutorials/invariance.md
      - tutorials/growth.md
      - tutorials/transitions.md
      - tutorials/random-intercept.md
      - tutorials/choice.md
      - tutorials/market.md
  - How to:
      - how-to/choosing.md
      - how-to/paper.md
      - how-to/three-steps.md
      - how-to/surveys.md
      - how-to/margins.md
      - how-to/new-cases.md
      - how-to/batches.md
      - how-to/diff.md
      - how-to/python.md
      - how-to/migrating.md
      - how-to/other-programs.md
      - upgrading.md
  - Reference:
      - reference/language.md
      - reference/commands.md
      - reference/data.md
      - reference/reports.md
      - reference/figures.md
      - reference/sections.md
      - reference/warnings.md
      - reference/inference.md
      - reference/trajectories.md
      - reference/markov.md
      - reference/choice.md
      - reference/market.md
      - reference/integration.md
      - reference/search.md
      - reference/papers.md
      - reference/latent-gold-files.md
      - reference/limits.md
      - performance.md
      - reference/glossary.md
  - Behind it:
      - development/checks.md
      - development/costs.md
      - development/methods.md
      - development/architecture.md
