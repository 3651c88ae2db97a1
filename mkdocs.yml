site_name: jexit
site_description: Learn game policies from search, in JAX
strict: true
use_directory_urls: false # so that the site also opens from a folder
hooks: [experiments/site/hooks.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., envs]
          options:
            # What is documented can never be withdrawn, so a page names each member to show.
            filters: ["!."]
            inherited_members: true
            extensions: [experiments/site/docstrings.py]
            preload_modules: [jexit_envs]
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
            docstring_section_style: list
            merge_init_into_class: true
            separate_signature: true
            line_length: 88
            show_root_heading: true
            show_root_full_path: false
            show_attribute_values: false
            show_bases: false
            show_labels: false
            show_source: false
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
  palette: { primary: blue grey }
markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 2 }
nav:
  - Home: index.md
  - Tour: tour.md
  - Questions and terms: faq.md
  - How to:
      - Train for a given time: minutes.md
      - Use Colab: colab.md
      - Write a loss: own-loss.md
      - Add a board game: own-game.md
      - Add a game with no grid: own-game-without-grid.md
      - Bring a network: own-network.md
      - Write an expert or a method: own-method.md
      - Compare over games and seeds: studies.md
      - Learn from others: transfer.md
      - Sweep options and seeds: sweeps.md
      - Data, out and in: data.md
      - Play outside opponents: opponents.md
  - Games and search:
      - Gallery: gallery.md
      - Games: games.md
      - Search: search.md
  - Methods:
      - Expert Iteration: training.md
      - Networks and AlphaZero: networks.md
      - AlphaGo's pipeline: alphago.md
      - Simulation balancing: balancing.md
      - Hidden information: hidden-information.md
  - Using agents:
      - Analysing: analysis.md
      - Explaining: explain.md
      - Tactics across games: tactics.md
      - Playing: play.md
      - Matches: matches.md
      - Ranking: ranking.md
      - Go and Hex programs: gtp.md
  - Running:
      - Command line: command-line.md
      - Run folders: runs.md
      - GPU, TPU and hosts: scaling.md
  - Measurements:
      - Strength: strength.md
      - Published results: results.md
      - Speed: performance.md
  - Reference:
      - All names: api.md
      - Games: reference/games.md
      - Search: reference/search.md
      - Policies: reference/policies.md
      - Training: reference/training.md
      - Options: reference/options.md
      - Matches: reference/matches.md
      - Commands: reference/commands.md
  - Layout of the source: layout.md
