site_name: jexit
site_description: Learn game policies from search, in JAX
strict: true
use_directory_urls: false # so that the site also opens from a folder
hooks: [experiments/site/hooks.py]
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
      - Use Colab: colab.md
      - Write a loss: own-loss.md
      - Add a board game: own-game.md
      - Add a game with no grid: own-game-without-grid.md
      - Bring a network: own-network.md
      - Write an expert or a method: own-method.md
      - Sweep options and seeds: sweeps.md
      - Take data out: data.md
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
      - Explaining: explain.md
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
