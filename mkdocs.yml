# The manual as a site: `mkdocs serve`, or `mkdocs build`. It loads nothing from the network.
site_name: gadopt_tala
site_dir: build/site
strict: true
use_directory_urls: false  # so that the pages also open as plain files

theme:
  name: readthedocs
  highlightjs: false  # it would come from the network
  navigation_depth: 2
extra_css: [theme/manual.css]

hooks: [tools/site_hooks.py]
markdown_extensions:
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight: { noclasses: true, pygments_lang_class: true }
  - pymdownx.superfences
  - toc: { permalink: true }

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - install.md
  - Tutorials:
      - Overview: tutorials/index.md
      - tutorials/1_first_run.md
      - tutorials/2_adapting_the_forms.md
      - tutorials/3_plate_reconstructions.md
      - tutorials/4_comparing_solvers.md
      - tutorials/5_piles.md
      - tutorials/6_tomography_and_the_geoid.md
      - tutorials/7_running_backwards.md
      - tutorials/8_the_past_of_a_run.md
      - tutorials/9_a_core_that_cools.md
  - How-to:
      - Overview: how-to/index.md
      - how-to/other-codes.md
      - how-to/plates.md
      - how-to/slabs.md
      - how-to/free-plates.md
      - how-to/rheology.md
      - how-to/profiles.md
      - how-to/composition.md
      - how-to/phases.md
      - how-to/minerals.md
      - how-to/laws.md
      - how-to/planets.md
      - how-to/core.md
      - how-to/restart.md
      - how-to/zoom.md
      - how-to/cluster.md
      - how-to/figures.md
      - how-to/uplift.md
      - how-to/paths.md
      - how-to/compare.md
      - how-to/tomography.md
      - how-to/inversion.md
  - Reference:
      - settings.md
      - python.md
      - inputs.md
      - output.md
      - diagnostics.md
      - observations.md
      - own_physics.md
      - inversion.md
      - glossary.md
      - bibliography.md
  - Background:
      - equations.md
      - subduction.md
      - solvers.md
      - verification.md
      - accuracy.md
      - reconstruction.md
      - performance.md
      - architecture.md
      - limits.md
