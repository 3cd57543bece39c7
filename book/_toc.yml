format: jb-book
root: index
parts:
  - caption: The paper
    chapters:
      - file: from_scratch
      - file: background
      - file: score_analysis
      - file: leakage_ablation
      - file: adaptation_sde
      - file: underdamped_replay
      - file: place_cells
      - file: exploration
      - file: tanh_networks
  - caption: The verdicts
    chapters:
      - file: replication
  - caption: Beyond the paper
    chapters:
      - file: generative_replay
      - file: real_rats
      - file: adaptation_regimes
      - file: compression_limits
      - file: synaptic_plasticity
      - file: other_networks
      - file: your_own_data
      - file: recording_report
      - file: spikes_and_decoding
      - file: real_replay
  - caption: Reference
    chapters:
      - file: docs/install
      - file: docs/rerunning
      - file: docs/tracking-files
      - file: docs/spikes
      - file: docs/real-replay
      - file: docs/your-own-idea
      - file: docs/how-to
      - file: docs/cluster
      - file: docs/store
      - file: docs/training
      - file: docs/benchmarks
      - file: docs/architecture
      - file: docs/contributing
      - file: api
      - file: status
      - file: bibliography
