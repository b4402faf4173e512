# snakemake --profile profiles/slurm. See docs/installation.md.
executor: slurm
jobs: 100
keep-going: true
# Seconds that an output may take to appear on a shared file system.
latency-wait: 60
# For rules of your own that state no needs. The workflow's rules derive theirs from the grid.
default-resources:
  mem_mb: 2000
  runtime: 30
  # slurm_account: my-account
  # slurm_partition: my-partition
